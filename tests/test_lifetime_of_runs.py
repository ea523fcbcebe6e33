"""Lifetime and design for stored runs and floorplans, and aging across runs."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from builders import thermal, x86_loop
from pytest import approx

import avfmon
from avfmon.cli import app
from avfmon.lifetimes import design, lifetime
from emulator.lifetime.chips import chip_of_run, chip_under
from emulator.lifetime.degraded import kept_slowdowns
from emulator.lifetime.design_study import design_study
from emulator.lifetime.service import AGE_COLUMNS, MONITOR_COLUMNS, time_scale
from monitor.aging.hardware import HardwareMonitor
from monitor.aging.settings import AgingSettings
from monitor.errors import InputError
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import ChipSettings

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
    old = avfmon.open_run(Path(__file__).parent / "stored" / "run-format-1")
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
    assert lifetime(cool, settings=HOT).summary["mttf_years"] == approx(hot.summary["lifetime"]["mttf_years"])


def test_runs_with_other_qualification_points_neither_continue_nor_mix():
    first, other = replay(), {"aging.qualification_k": 350}
    for use in (
        lambda: replay(settings=other, continues=first),
        lambda: lifetime([first, replay(settings=other)]),
    ):
        with pytest.raises(InputError, match=r"aging\.qualification_k = 345, but .* has 350"):
            use()


def test_the_command_prints_the_life_left(capsys):
    arguments = f"run synthetic --instructions 50k --time-scale 1e12 --continue {replay().path}"
    app(arguments.split(), standalone_mode=False)
    assert "Years left" in capsys.readouterr().out


def hardware(**design):
    return HardwareMonitor(
        AgingSettings(monitor=design), PowerModel(ChipSettings()), 318.15, np.zeros((1, 5))
    )


def test_the_hardware_counts_in_whole_steps():
    # 361 K reads as 365 K, where SM, TDDB, TC and NBTI wear 3.72, 2.02, 3.70 and 2.02 times as fast:
    # 15, 8, 15 and 8 quarters. EM's 5.25 is 21, times 8 quarters for (1 / 0.55)^1.1, as activity reads as 1.
    # 2.6 µs are 3 ticks.
    monitor = hardware(sensor_least_k=325, sensor_step_k=20, rate_fraction_bits=2, activity_bits=1)
    monitor.add(np.array([361.0]), np.array([0.6]), 2.6e-6)
    assert monitor.age_s[0] == approx(np.array([42, 15, 8, 15, 8]) / 4 * 3e-6)


def test_the_hardware_saturates():
    monitor = hardware(rate_bits=3, rate_fraction_bits=2, counter_bits=8)
    monitor.add(np.array([499.0]), np.array([0.5]), 1e-6)
    assert monitor.age_s[0, 1:] == approx(7 / 4 * 1e-6)
    monitor.add(np.array([499.0]), np.array([0.5]), 1.0)
    assert monitor.age_s == approx(255 / 4 * 1e-6)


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
        assert not study.warnings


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
    assert design_study(chip_of_run(run), "gpd", budget=2).summary == measured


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


def floorplan_files():
    Path("f.flp").write_text("hot 0.002 0.004 0 0\ncache 0.006 0.004 0.002 0\n")
    Path("f.ptrace").write_text("hot cache\n" + "13.76 0\n" * 3)
    return {"floorplan": "f.flp", "ptrace": "f.ptrace"}


def test_a_floorplans_blocks_age_by_their_area_heat_and_power():
    study = lifetime(**floorplan_files(), settings={"r_convec": 1.5})
    thermal("f.flp", "f.ptrace", "--set", "r_convec=1.5", "--steady-file", "f.steady")
    hot_k, cache_k = (float(line.split()[1]) for line in Path("f.steady").read_text().splitlines()[:2])
    mttf = {
        tuple(row[:2]): row[2] for row in next(each for each in study.tables if each.name == "parts").rows
    }
    assert ("cache", "em") not in mttf
    assert mttf["hot", "tc"] / mttf["cache", "tc"] == approx(
        3 * ((cache_k - 318.15) / (hot_k - 318.15)) ** 2.35, rel=0.003
    )
    # 13.76 W on 8 mm² are twice the qualification point's density.
    assert mttf["hot", "em"] / mttf["hot", "sm"] == approx(2**-1.1 * ((500 - hot_k) / 155) ** 2.5, rel=0.001)


def test_the_blocks_that_are_not_ignored_have_the_qualified_mttf_at_the_qualification_point():
    flat = ("em.activation_ev", "sm.activation_ev", "sm.exponent", "tc.exponent", "em.current_exponent")
    files = floorplan_files()
    hottest = lifetime(**files, ignore="cache").notes[-1]
    settings = {"aging.qualification_k": float(hottest.split()[-2]), **{f"aging.{key}": 0 for key in flat}}
    found = lifetime(**files, ignore="ca*", settings=settings).summary
    assert (found["mttf_years"], found["rvf"]["mttf"]) == (approx(30, rel=0.002), {"hot": approx(1)})


@pytest.mark.parametrize(
    "key", ["aging.monitor.sensor_step_k", "aging.qualification_activity", "init_temp", "chip.frequency_ghz"]
)
def test_a_setting_that_would_not_change_a_floorplans_life_is_refused(key):
    with pytest.raises(InputError, match=f"{key}: it does not apply to a floorplan"):
        lifetime(**floorplan_files(), settings={key: 1})


def test_a_dash_does_not_hide_a_key_that_would_change_nothing():
    with pytest.raises(InputError, match="init_temp: it does not apply to a floorplan"):
        lifetime(**floorplan_files(), settings={"-init_temp": 400})


def test_a_floorplan_without_an_interval_warns_of_the_default():
    assert "how long a row of power lasts" in lifetime(**floorplan_files()).warnings[0]
