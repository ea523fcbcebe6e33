"""Lifetime and design for stored runs, and aging across runs."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from builders import SLOW_LOOP, x86_loop
from needs import TESTS
from pytest import approx

import avfmon
from avfmon.cli import app
from avfmon.lifetimes import design, lifetime
from emulator.runs.service import AGE_COLUMNS, MONITOR_COLUMNS, time_scale
from emulator.studies.lifetime.chips import chip_of_run, chip_under
from emulator.studies.lifetime.degraded import kept_slowdowns
from emulator.studies.lifetime.design_study import design_study
from monitor.base.errors import InputError

YEAR_S = 31_557_600
HOT = {"chip.vdd_v": 1.04, "thermal.ambient_c": 60}
FINE = {"monitor.window_cycles": 1 << 15}


def replay(trace="synthetic", instructions=50_000, **options):
    return avfmon.replay(trace, instructions=instructions, pvs=1, predictors="baseline", **options)


def last(run, columns):
    return np.array([run.windows[column][-1].as_py() for column in columns])


def years(chip):
    return [part.mttf_years for part in chip.parts]


@pytest.fixture(scope="module")
def long_runs(tmp_path_factory):
    runs = tmp_path_factory.mktemp("runs")
    return [replay(instructions=5e6, settings=FINE | changes, runs=runs) for changes in ({}, HOT)]


def test_the_lifetime_of_a_run_is_its_own_projection(long_runs):
    found, projected = lifetime(long_runs[0].path).summary, long_runs[0].summary["lifetime"]
    assert found["mttf_years"] == approx(projected["mttf_years"], rel=1e-9)
    assert found["nttf_years"] == approx(projected["nttf_years"], rel=1e-9)


def test_other_settings_give_what_a_replay_under_them_gives(long_runs):
    cool, hot = long_runs
    assert lifetime(cool, settings=HOT).summary["mttf_years"] == approx(
        hot.summary["lifetime"]["mttf_years"], rel=1e-9
    )
    assert years(chip_under(cool, 1.04, 60)) == approx(years(chip_of_run(hot)), rel=0.005)
    assert years(chip_under(cool, 1 + 1e-9)) == approx(years(chip_of_run(cool)), rel=1e-6)


def test_a_run_from_before_the_hardware_monitor_has_a_lifetime_and_can_be_continued():
    old = avfmon.open_run(TESTS / "stored" / "run-format-1")
    assert lifetime(old).summary["mttf_years"] == approx(old.summary["lifetime"]["mttf_years"])
    assert last(replay(continues=old), AGE_COLUMNS) == approx(
        last(old, AGE_COLUMNS) + last(replay(), AGE_COLUMNS)
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"core.rob": 64}, "without a replay"),
        ({"thermal.convection_k_per_w": 50}, "thermal runaway"),
        ({"aging.qualification_w_per_mm2": 2}, "for floorplans"),
    ],
)
def test_settings_that_a_stored_run_cannot_take(settings, message):
    with pytest.raises(InputError, match=message):
        lifetime(replay(), settings=settings)


def test_a_run_that_ran_away_has_no_age_but_may_be_cooled():
    run = replay(settings={"thermal.convection_k_per_w": 50})
    for use in (lifetime, lambda run: replay(continues=run)):
        with pytest.raises(InputError, match="ends in a thermal runaway"):
            use(run)
    cooled = lifetime(run, settings={"thermal.convection_k_per_w": 2.5}).summary
    assert cooled["mttf_years"] == approx(replay().summary["lifetime"]["mttf_years"])


def test_a_time_scale_multiplies_ages_and_leaves_the_projection():
    plain, scaled = replay(), replay(time_scale=1e12)
    assert last(scaled, AGE_COLUMNS) == approx(1e12 * last(plain, AGE_COLUMNS))
    assert scaled.summary["lifetime"]["mttf_years"] == approx(plain.summary["lifetime"]["mttf_years"])
    assert scaled.summary["service"]["years"] == approx(1e12 * plain.summary["cycles"] / 2e9 / YEAR_S)


def test_a_time_scale_can_be_a_windows_time():
    assert [time_scale(text, 0.5) for text in ("1e3", "2 days", "3mo", "1.5H")] == [
        1000,
        345_600,
        YEAR_S / 2,
        10_800,
    ]
    for text in ("0", "-1", "nan", "5m", "5ms", "1e99"):
        with pytest.raises(InputError, match="time scale"):
            time_scale(text, 0.5)


def test_a_continued_run_is_a_mix_by_time_in_service():
    first, second = replay(time_scale=1e12), replay(settings=HOT, time_scale=3e12)
    both = replay(settings=HOT, time_scale=3e12, continues=first)
    for columns in (AGE_COLUMNS, MONITOR_COLUMNS, ["service_s"]):
        assert last(both, columns) == approx(last(first, columns) + last(second, columns))
    mix = lifetime([first, second], shares=[1, 3], survived_years=both.summary["service"]["years"]).summary
    assert both.summary["lifetime"]["mttf_years"] == approx(mix["mttf_years"])
    for found in (both.summary, lifetime(both).summary):
        assert found["service"]["life_left"]["nttf_years"] == approx(
            mix["service"]["life_left"]["nttf_years"]
        )


def test_other_settings_leave_the_earlier_service_as_it_was():
    first = replay(time_scale=1e12)
    cool, hot = (replay(time_scale=1e12, continues=first, settings=changes) for changes in ({}, HOT))
    found = lifetime(cool, settings=HOT)
    assert found.summary["mttf_years"] == approx(hot.summary["lifetime"]["mttf_years"])
    assert "50.0% of the whole, keeps its old conditions" in found.warnings[-1]


def test_runs_with_other_qualification_points_neither_continue_nor_mix():
    first, other = replay(), {"aging.qualification_k": 350}
    for use in (
        lambda: replay(settings=other, continues=first),
        lambda: lifetime([first, replay(settings=other)]),
    ):
        with pytest.raises(InputError, match=r"aging\.qualification_k = 345, but .* has 350"):
            use()


def test_the_command_prints_the_life_left(capsys):
    Path("loop").write_bytes(SLOW_LOOP)
    arguments = f"run loop --warmup 500 --repeat 11 --time-scale 1e10 --continue {replay().path}"
    app([*arguments.split(), "--set=memory.latency_cycles=1100"], standalone_mode=False)
    assert "Years left" in capsys.readouterr().out


def test_finer_hardware_comes_closer_and_a_hot_sensor_expects_a_shorter_life(long_runs):
    def error(**design):
        settings = {f"aging.monitor.{key}": value for key, value in design.items()}
        return lifetime(long_runs[0], settings=settings).summary["monitor"]["mttf_error"]

    assert error() == approx(long_runs[0].summary["service"]["monitor"]["mttf_error"])
    assert abs(error(sensor_bits=12, sensor_step_k=0.02, activity_bits=10)) < 0.001
    assert -0.2 < error(sensor_offset_k=2) < -0.07 < -0.03 < error() < 0.03


def test_a_slowdown_is_that_of_a_whole_replay_on_the_degraded_core():
    how = {"trace": "matrix:train", "instructions": 200_000, "warmup": 900_000, "machine": "power4"}
    run = replay(**how)
    halves = {
        "fxu": {"units.int_units": 1},
        "lsu": {
            "units.memory_ports": 1,
            "units.load_ports": 1,
            "units.store_ports": 1,
            "core.ldb": 16,
            "core.stb": 16,
        },
    }
    for group, settings in halves.items():
        study, slower = lifetime(run, degrade=group), replay(**how, settings=settings)
        assert study.summary["slowdown"] == slower.summary["cycles"] / run.summary["cycles"] > 1.01
        assert [warning.partition(" for")[0] for warning in study.warnings] == ["No lifetime verdict"]


def test_measured_slowdowns_stay_with_the_run_when_its_trace_is_gone():
    Path("loop").write_bytes(x86_loop(2000))
    run = replay("loop", None)
    with pytest.raises(InputError, match="not measured yet"):
        design_study(chip_of_run(run), "gpd", budget=2)
    shutil.move("loop", "moved")
    with pytest.raises(InputError, match="--trace"):
        design(run, technique="gpd", budget=2)
    assert lifetime(run, degrade="lsu").summary["slowdown"] is None
    measured = design(run, technique="gpd", budget=2, trace="moved").summary
    Path("moved").unlink()
    assert measured["configurations"] == 16
    assert design(run, technique="gpd", budget=2).summary == measured
    study = design_study(chip_of_run(run), "gpd", budget=2)
    assert study.summary | {"study": None, "warnings": study.warnings} == measured


def test_a_run_keeps_no_slowdown_of_another_trace_and_none_of_a_part_in_place_of_the_whole():
    Path("loop").write_bytes(x86_loop(2000))
    run = replay()
    other = lifetime(run, degrade="lsu", trace="loop", instructions=5000)
    assert "loop may not be the trace" in other.warnings[-1]
    assert kept_slowdowns(run) is None
    for count in (None, 5000):
        lifetime(run, degrade="lsu", instructions=count)
    assert kept_slowdowns(run).instructions == 50_000


@pytest.mark.parametrize("group", ["isu", "ifu", "fpu"])
def test_only_a_group_that_can_be_halved_degrades(group):
    with pytest.raises(InputError, match=r"that can are: fxu, ifu\+bxu, lsu"):
        lifetime(replay(settings={"units.fp_units": 1}), degrade=group)
