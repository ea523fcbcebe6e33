"""A run that is too short or still warming gives no verdict, and no total depends on the window length."""

import re
from pathlib import Path

import numpy as np
import pytest
from builders import SLOW_LOOP, SLOW_MACHINE, json_of, record, x86_loop
from needs import TESTS
from pytest import approx

import avfmon
from avfmon.cli import parser
from dashboard import headlines
from dashboard.report import report
from emulator.machine import load_machine
from emulator.runs.core_wear import STEP_CYCLES, CoreWear, WearSettings
from emulator.runs.drift import ActivityHistory
from monitor.aging.qualification import lives_years
from monitor.lifetime.series import SeriesLifetime

SLOW = [f"--set={key}={value}" for key, value in SLOW_MACHINE.items()]


def replay(content, settings=None, **options):
    Path("trace").write_bytes(content)
    return avfmon.replay("trace", settings=SLOW_MACHINE | (settings or {}), predictors="baseline", **options)


def chase(lines):
    """Dependent loads, one of each line."""
    return b"".join(record(to=[3], of=[3], loads=[0x100000 + 64 * i]) for i in range(lines))


def doubt(warnings):
    return next((warning for warning in warnings if "No lifetime verdict" in warning), None)


def printed(capsys, *arguments):
    parser()(list(map(str, arguments)), standalone_mode=False)
    return capsys.readouterr()


def test_cold_caches_withhold_the_verdict_until_the_advice_is_followed():
    settings = {"core.width": 1, "memory.latency_cycles": 1100}
    cold = replay(chase(2000), settings).summary
    # Each of the 2,000 loads waits 1,100 cycles for memory, and a few more for the caches.
    assert cold["cycles"] > 2 * STEP_CYCLES
    assert cold["lifetime"]["cold_share"] == approx(2001 * 1100 / cold["cycles"])
    assert cold["lifetime"]["settled"] is False and "caches are still warming" in doubt(cold["warnings"])
    assert "--warmup 2000 --repeat 1050" in doubt(cold["warnings"])  # 2^21 / 2,000 passes, and the warm-up
    warm = replay(chase(2000), settings, warmup=2000, repeat=100).summary
    assert (warm["lifetime"]["settled"], warm["lifetime"]["cold_share"]) == (True, 0)
    assert not doubt(warm["warnings"])


def test_work_that_overflows_the_cache_is_not_called_cold():
    life = replay(chase(2500), {"memory.l2_kb": 64}, repeat=3).summary["lifetime"]
    assert (life["settled"], life["cold_share"]) == (True, 0)


def test_a_short_run_has_no_verdict_anywhere_and_keeps_its_numbers(capsys):
    run = replay(SLOW_LOOP, warmup=500, repeat=2)
    life = run.summary["lifetime"]
    assert life["settled"] is False and "too short" in doubt(run.summary["warnings"])
    assert life["nttf_years"]["1"] == run.column("nttf_1_years")[-1] > 0
    assert headlines.of_summary(run.summary)[-1] is None
    page = report(run).rpartition("<body>")[2]
    assert "No verdict" in page and not re.search("(Meets|Misses) the", page)
    out = printed(capsys, "run", "trace", "--time-scale", "1e9", *SLOW).out
    assert "no verdict" in out and "TTF 1" not in out and "Years left" not in out
    for command in (["lifetime"], ["design", "--budget", 1.5]):
        assert json_of(*command, run.path)["settled"] is False
        out, err = printed(capsys, *command, run.path)
        assert "No verdict" in out and doubt([err])
    assert doubt(json_of("threads", run.path, "--max-threads", 2)["warnings"])
    assert "provisional" in " ".join(replay(SLOW_LOOP, continues=run).summary["warnings"])
    settled = replay(SLOW_LOOP, warmup=500, repeat=5)
    assert json_of("lifetime", settled.path)["settled"] is True
    assert json_of("lifetime", settled.path, run.path)["settled"] is False
    assert "Meets the 7-year target" in report(settled, target_years=7)


def test_a_run_of_the_release_has_null_for_what_it_did_not_measure():
    summary = avfmon.open_run(TESTS / "stored" / "run-format-1").summary
    assert summary["lifetime"]["settled"] is None and summary["lifetime"]["mttf_years"] > 0
    assert [structure["unknown"] for structure in summary["structures"].values()] == [None] * 6


@pytest.mark.parametrize(("activities", "drifts"), [([0.3] * 3, False), ([0.1, 0.5, 0.5], True)])
def test_drift_is_what_many_repeats_come_to(activities, drifts):
    machine, history = load_machine(), ActivityHistory()
    settings = WearSettings(machine.chip, machine.thermal, machine.aging)
    wear, years = CoreWear(settings), []
    for activity in activities:
        history.add(np.full(7, activity), STEP_CYCLES)
    for _ in range(60):
        before = wear.service
        for activity in activities:
            wear.add(np.full(7, activity), STEP_CYCLES)
        added = wear.service.age_s - before.age_s, wear.service.seconds - before.seconds
        life = SeriesLifetime(lives_years(settings.qualified_years(), *added), 0.5)
        years += life.time_to_fail(np.array([0.01])).tolist()
    assert history.drift(settings) == approx(years[-1] / years[0] - 1, abs=0.02)
    assert (abs(history.drift(settings)) > 0.1) == drifts


def test_power_that_rises_withholds_the_verdict():
    content = SLOW_LOOP * 3 + x86_loop(30_000)
    life = replay(content, {"chip.isu.peak_w_per_mm2": 60, "chip.idle_share": 0.001}, warmup=500, repeat=2)
    assert "wear rate still drifts" in doubt(life.summary["warnings"])


@pytest.mark.parametrize(
    "content",
    [x86_loop(8000) + SLOW_LOOP, SLOW_LOOP * 3 + x86_loop(8000) + SLOW_LOOP],
    ids=["hot start", "three steps"],
)
def test_no_total_depends_on_the_window_length(content):
    def totals(value, path=""):
        if isinstance(value, dict):
            return {
                key: each for name in value for key, each in totals(value[name], f"{path}.{name}").items()
            }
        is_per_window = path.startswith((".windows", ".predictors"))
        return {path: float(value)} if isinstance(value, int | float) and not is_per_window else {}

    usual, *others = (
        replay(content, {"monitor.window_cycles": cycles}) for cycles in (1 << 20, 1 << 14, 700_001, 1 << 22)
    )
    kelvin = np.average(usual.column("isu_temperature_k"), weights=usual.column("cycles"))
    cooled = avfmon.lifetime(usual, settings={"thermal.ambient_c": 35}).summary["mttf_years"]
    for run in others:
        assert run.summary["temperature_k"]["isu"] == approx(kelvin, abs=1e-6)
        assert totals(run.summary) == approx(totals(usual.summary), rel=1e-6, abs=1e-9)
        assert avfmon.lifetime(run).summary["mttf_years"] == approx(usual.summary["lifetime"]["mttf_years"])
        changed = avfmon.lifetime(run, settings={"thermal.ambient_c": 35})
        assert changed.summary["mttf_years"] == approx(cooled, rel=1e-3)
        assert np.diff(run.column("isu_em_age_s"), prepend=0).min() >= 0


def test_gcc_keeps_its_figures_and_says_which_are_none_yet(shared_trace):
    summary = avfmon.replay(shared_trace("gcc_001"), predictors="baseline").summary
    assert summary["lifetime"]["nttf_years"]["1"] == approx(17.3, abs=0.05)
    assert "--warmup 2643322 --repeat 8" in doubt(summary["warnings"])
    fp_rf = summary["structures"]["fp_rf"]
    assert 17 / 256 < fp_rf["unknown"] < fp_rf["avf"]  # 17 of its 32 registers are never touched
    assert any("of FP_RF's AVF" in warning for warning in summary["warnings"])
