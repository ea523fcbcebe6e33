import numpy as np
import pytest
from scipy import integrate, stats

import avfmon
from monitor.aging.counters import AgingCounters
from monitor.aging.settings import MECHANISMS, AgingSettings
from monitor.aging.stress import Stress
from monitor.hardware.aging_monitor import HardwareMonitor
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import ChipSettings

# MTTF relative to 345 K, at 325, 365 and 385 K: RAMP 2.0's expressions, evaluated apart from this code.
RELATIVE_MTTF = {
    "em": ["6.4431", "0.1904", "0.0431"],
    "sm": ["4.7569", "0.2689", "0.0908"],
    "tddb": ["2.1062", "0.4942", "0.2542"],
    "tc": ["24.78", "0.2703", "0.1172"],
    "nbti": ["2.2491", "0.4955", "0.2683"],
}
AREAS_MM2 = {"ifu": 1.92, "bxu": 0.64, "idu": 1.12, "isu": 1.92, "fxu": 0.96, "fpu": 0.96, "lsu": 4.0}


def replay(trace, **options):
    """Wear needs no predictor and no profile."""
    return avfmon.replay(trace, pvs=1, predictors="baseline", **options)


def stress(*kelvin, voltage_ratio=1.0, current=1.0):
    return Stress(np.array(kelvin, float), 318.15, voltage_ratio, np.full(len(kelvin), current))


@pytest.mark.parametrize("mechanism", MECHANISMS)
def test_the_mechanism_table_holds_to_its_last_digit(mechanism):
    reference, *others = getattr(AgingSettings(), mechanism).mttf(stress(345, 325, 365, 385))
    expected = RELATIVE_MTTF[mechanism]
    assert [
        f"{mttf / reference:.{len(text.split('.')[1])}f}" for mttf, text in zip(others, expected, strict=True)
    ] == expected


def test_voltage_current_and_a_small_swing():
    aging = AgingSettings()
    assert aging.tddb.mttf(stress(345, voltage_ratio=1.1)) / aging.tddb.mttf(stress(345)) == pytest.approx(
        1.1**-50.055
    )
    assert aging.em.mttf(stress(345, current=2)) / aging.em.mttf(stress(345)) == pytest.approx(2**-1.1)
    assert aging.tc.mttf(stress(318.2)) == aging.tc.mttf(stress(300)) == 1


def test_the_qualification_point_gives_30_years_and_ages_in_real_time():
    counters = AgingCounters(AgingSettings(), np.array(list(AREAS_MM2.values())), np.ones(7))
    counters.add(stress(*[345] * 7), 2.0)
    assert counters.age_s == pytest.approx(np.full((7, 5), 2.0))
    assert counters.projection().mean() == pytest.approx(30)


def test_rates_are_averaged_but_cycling_uses_the_mean_temperature():
    counters = AgingCounters(AgingSettings(), np.ones(1), np.ones(1))
    counters.add(stress(325), 1.0)
    counters.add(stress(365), 1.0)
    expected = {name: 1 / float(cool) + 1 / float(hot) for name, (cool, hot, _) in RELATIVE_MTTF.items()} | {
        "tc": 2
    }
    assert counters.age_s[0] == pytest.approx([expected[name] for name in MECHANISMS], rel=3e-4)


def test_counters_only_grow():
    counters, ages = AgingCounters(AgingSettings(), np.ones(1), np.ones(1)), []
    for kelvin in (400, 319, 319, 319, 360):
        counters.add(stress(kelvin), 1.0)
        ages.append(counters.age_s.copy())
    assert (np.diff(ages, axis=0) >= 0).all()


@pytest.mark.parametrize("sigma", [0.05, 0.5, 3])
@pytest.mark.parametrize("parts", [1, 35])
def test_equal_parts_follow_the_closed_form(sigma, parts):
    life, fractions = SeriesLifetime(np.full(parts, 7.0), sigma), np.array([0.001, 0.005, 0.01, 0.05])
    one = stats.lognorm(sigma, scale=7 * np.exp(-(sigma**2) / 2))
    assert life.time_to_fail(fractions) == pytest.approx(
        one.ppf(1 - (1 - fractions) ** (1 / parts)), rel=1e-9
    )
    mean = integrate.quad(
        lambda u: one.sf(np.exp(u)) ** parts * np.exp(u), -40, 40, points=[-10, 0, 1.8, 2.1, 10], limit=500
    )[0]
    assert life.mean() == pytest.approx(mean, rel=1e-8)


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
    assert monitor.age_s[0] == pytest.approx(np.array([42, 15, 8, 15, 8]) / 4 * 3e-6)


def test_the_hardware_saturates():
    monitor = hardware(rate_bits=3, rate_fraction_bits=2, counter_bits=8)
    monitor.add(np.array([499.0]), np.array([0.5]), 1e-6)
    assert monitor.age_s[0, 1:] == pytest.approx(7 / 4 * 1e-6)
    monitor.add(np.array([499.0]), np.array([0.5]), 1.0)
    assert monitor.age_s == pytest.approx(255 / 4 * 1e-6)


def test_a_runs_projection_agrees_with_sampling_from_its_stored_counters():
    run = replay("synthetic", instructions=4e6, settings={"chip.vdd_v": 1.02})
    assert run.summary["windows"] > 1
    last = run.windows.to_pylist()[-1]
    draws = np.exp(0.5 * np.random.default_rng(0).standard_normal((35, 400_000), np.float32) - 0.125)
    qualified = np.repeat([1 / area for area in AREAS_MM2.values()], 5)
    qualified *= 30 / (draws * qualified[:, None]).min(axis=0).mean()
    ages_s = np.array([last[f"{unit}_{mechanism}_age_s"] for unit in AREAS_MM2 for mechanism in MECHANISMS])
    lives = (draws * (qualified * run.summary["cycles"] / 2e9 / ages_s)[:, None]).min(axis=0)
    assert run.summary["lifetime"]["mttf_years"] == pytest.approx(lives.mean(), rel=0.003)
    for percent, years in run.summary["lifetime"]["nttf_years"].items():
        assert years == pytest.approx(np.percentile(lives, float(percent)), rel=0.02)


def test_a_stored_window_ages_by_its_own_temperature_and_activity():
    settings = {"chip.frequency_ghz": 3, "thermal.ambient_c": 30}
    (window,) = replay("synthetic", instructions=50_000, settings=settings).windows.to_pylist()
    kelvin, seconds = window["isu_temperature_k"], window["cycles"] / 3e9
    current = 1.5 * (0.1 + 0.9 * window["isu_activity"]) / 0.55
    assert window["isu_em_age_s"] / seconds == pytest.approx(
        current**1.1 * np.exp(0.9 / 8.617e-5 * (1 / 345 - 1 / kelvin))
    )
    assert window["isu_tc_age_s"] / seconds == pytest.approx(((kelvin - 303.15) / 26.85) ** 2.35)
    assert window["isu_power_w"] == pytest.approx(
        1.92 * (2.0 * current * 0.55 + 0.6 * np.exp(0.017 * (kelvin - 383)))
    )


def test_the_lifetime_hardly_depends_on_the_window_length(shared_trace):
    coarse, fine = (
        replay(shared_trace("x264_001"), settings={"monitor.window_cycles": cycles}).summary
        for cycles in (1 << 20, 1 << 16)
    )
    assert fine["lifetime"]["mttf_years"] == pytest.approx(coarse["lifetime"]["mttf_years"], rel=0.03)
