"""A monitor that runs out of bits says so, and its advice mends it."""

import re
from pathlib import Path

import pytest
from builders import SLOW_LOOP, SLOW_MACHINE, x86_loop

import avfmon


def replay(settings, content=None, **options):
    Path("trace").write_bytes(content or x86_loop(8000))
    return avfmon.replay("trace", settings=settings, time_scale=100, **{"predictors": "baseline", **options})


def of_aging(warnings):
    return [warning for warning in warnings if warning.startswith("The aging monitor's")]


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"chip.vdd_v": 1.25}, "rate table saturates: TDDB"),
        ({"chip.vdd_v": 0.8}, "rate table underflows: TDDB"),
        ({"aging.monitor.sensor_bits": 5}, "sensors saturate: they read 290 to 321 K"),
        ({"aging.monitor.sensor_least_k": 380}, "sensors saturate: they read 380 to"),
        ({"aging.monitor.counter_bits": 12}, "counters saturate: they have 12 bits"),
        ({"aging.monitor.tick_us": 800}, "timer underflows"),
    ],
)
def test_the_aging_monitor_names_the_cause_and_the_setting_that_mends_it(settings, cause):
    clipped = replay(settings).summary
    (warning,) = of_aging(clipped["warnings"])
    assert cause in warning and abs(clipped["service"]["monitor"]["worst_counter_error"]) > 0.1
    advice = {key: float(value) for key, value in re.findall(r"--set (\S+)=([\d.e-]*\d)", warning)}
    mended = replay(
        settings | {key: int(v) if key.endswith("bits") else v for key, v in advice.items()}
    ).summary
    assert not of_aging(mended["warnings"])
    assert abs(mended["service"]["monitor"]["mttf_error"]) < 0.05


def test_a_study_warns_of_the_monitor_under_its_own_settings():
    usual, high = replay({}), replay({"chip.vdd_v": 1.25})
    assert not of_aging(usual.summary["warnings"])
    assert of_aging(avfmon.lifetime(high).warnings) == of_aging(high.summary["warnings"])
    assert of_aging(avfmon.lifetime(usual, settings={"chip.vdd_v": 1.25}).warnings)
    assert not of_aging(avfmon.lifetime(high, settings={"aging.monitor.rate_bits": 32}).warnings)


def test_marks_saturate_when_an_instruction_is_picked_again_and_again():
    Path("slow.toml").write_text('version = 1\n[[hmu]]\nstructure = "rob"\ntimeout_cycles = 100000\n')
    settings = SLOW_MACHINE | {"core.rob": 8, "monitor.sample_cycles": 64}
    warnings = replay(settings, SLOW_LOOP, predictors="slow.toml").summary["warnings"]
    assert any("HMU marks saturate in slow (ROB)" in warning for warning in warnings)
    Path("slow.toml").write_text(Path("slow.toml").read_text() + "mark_bits = 8\n")
    assert "HMU marks" not in str(replay(settings, SLOW_LOOP, predictors="slow.toml").summary["warnings"])


def test_a_hit_counter_that_never_overflows_is_named():
    summary = replay({"monitor.counter_bits": 8}).summary
    assert summary["predictors"]["baseline"]["rob"]["estimate"] == 0 < summary["structures"]["rob"]["avf"]
    assert any("hit counter underflows" in text and "baseline (ROB)" in text for text in summary["warnings"])
    assert "hit counter" not in str(replay({"monitor.counter_bits": 0}).summary["warnings"])
