import pytest
from needs import long_test

import avfmon
from emulator.studies.compare.governed import fastest_that_holds
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.points import Job

SETTINGS = {"monitor.window_cycles": 2048, "monitor.sample_cycles": 32, "core.rob": 48}
QUICK = {"instructions": 30_000, "pvs": 0.9, "governor": "throttle"}


@pytest.fixture(autouse=True)
def _work_in_this_process(monkeypatch):
    monkeypatch.setattr(Lab, "_outcomes", lambda _, jobs: (Job.work(job) for job in jobs))


@long_test
def test_compare_ranks_predictors_by_cost_beside_an_oracle_and_a_fixed_cap():
    how = QUICK | {"settings": SETTINGS | {"governor.avf_limit": 0.15}}
    found = avfmon.compare("synthetic", predictors=["occupancy", "weighted", "stb"], seeds=2, **how).summary
    scores, fixed = found["predictors"], found["best_fixed"]
    assert set(scores) == {"occupancy", "weighted"}
    assert scores["occupancy"]["slowdown"] > scores["weighted"]["slowdown"] > 0  # it overestimates
    assert found["oracle"]["slowdown"] == pytest.approx(scores["weighted"]["slowdown"], rel=0.3)
    assert (found["ungoverned"]["holds"], fixed["holds"]) == (False, True)
    alone = avfmon.replay("synthetic", predictors=["occupancy"], **how).summary["governor"]
    assert scores["occupancy"]["slowdown"] == alone["slowdown"]

    # A cap slows the core as a smaller ROB does.
    small, full = (
        avfmon.replay("synthetic", instructions=30_000, settings={"core.rob": entries}).summary["cycles"]
        for entries in (fixed["controls"]["rob_entries"], 48)
    )
    assert fixed["slowdown"] == pytest.approx(small / full - 1)


@pytest.mark.parametrize("first_to_hold", range(8))
def test_bisection_finds_the_first_setting_that_holds_or_else_the_last(first_to_hold):
    found = fastest_that_holds(range(7), lambda place: {"holds": place >= first_to_hold, "place": place})
    assert found == {"holds": first_to_hold < 7, "place": min(first_to_hold, 6)}


def test_a_sweep_of_the_limit_plots_failures_against_slowdown():
    study = avfmon.sweep("synthetic", {"governor.avf_limit": [0.1, 1]}, settings=SETTINGS, **QUICK)
    tight, loose = (point["governor"] for point in study.summary["points"])
    assert tight["slowdown"] > loose["slowdown"] == 0
    (series,) = avfmon.open_study(study.path).figures[0].series
    assert (series.x, series.y) == ([tight["slowdown"], 0], [tight["failures_per_job_ratio"], 1])
    assert (study.path / "failures-slowdown.png").exists()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"governor": "lifetime"}, "cannot rank predictors"),
        ({"governor": "protect", "threshold": 0.3}, "avf_limit"),
    ],
)
def test_compare_refuses_what_it_cannot_rank(options, said):
    with pytest.raises(avfmon.InputError, match=said):
        avfmon.compare("synthetic", **options)
