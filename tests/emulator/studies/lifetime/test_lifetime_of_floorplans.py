"""The lifetime of a user's floorplan and power trace."""

from pathlib import Path

import pytest
from builders import thermal
from pytest import approx

from avfmon.lifetimes import lifetime
from monitor.base.errors import InputError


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
