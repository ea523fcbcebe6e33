import math

import numpy as np
import pytest
from scipy import integrate, stats

from emulator.machine import load_machine
from emulator.studies.circuit.models.lifetime import find_lifetimes
from emulator.studies.circuit.models.power import Load
from emulator.studies.circuit.models.stress import GateStress, Transistors
from emulator.studies.circuit.models.wear import MECHANISMS, WearModel

MACHINE = load_machine("default", {"circuit.frequency_ghz": 2})
MODEL = WearModel(MACHINE.aging, MACHINE.chip, MACHINE.circuit, MACHINE.thermal.ambient_k)


def years(duty=1.0, gate_v=1.0, gate_um2=0.0045, is_pmos=True, kelvin=345.0, area_mm2=1.0):
    transistors = Transistors(*(np.array([value]) for value in (0, 0, is_pmos, gate_um2)))
    gates = GateStress(np.array([duty]), np.array([gate_v]))
    found = MODEL.part_years(transistors, gates, Load(area_mm2, 0, 0, 0.5), kelvin)
    return {name: values.item() for name, values in found.items()}


def parts(**mttf_years):
    return {name: np.array(mttf_years.get(name, [math.inf]), float) for name in MECHANISMS}


@pytest.mark.parametrize(
    ("change", "tddb", "nbti"),
    [
        ({}, 1, 1),
        ({"duty": 0.5}, 2, 3),
        ({"duty": 0.0, "gate_v": 0.0}, math.inf, math.inf),
        ({"is_pmos": False}, 1, math.inf),
        ({"gate_um2": 0.018}, 4 ** (-1 / 1.64), 0.5),
        ({"gate_v": 1.05}, 1.05 ** -(78 - 0.081 * 345), 1),
        ({"kelvin": 365.0}, 0.4942, 0.4955),
    ],
)
def test_a_transistor_scales_from_the_reference(change, tddb, nbti):
    found = years(**change)
    assert (found["tddb"], found["nbti"]) == pytest.approx((1e4 * tddb, 1e4 * nbti), rel=2e-4)


def test_subblocks_of_the_cores_areas_would_last_its_thirty_years():
    units = [years(area_mm2=unit.area_mm2) for unit in MACHINE.chip.units()]
    means = np.array([[unit[name] for name in ("em", "tc", "sm", "em", "em")] for unit in units]).ravel()
    lives = stats.lognorm(0.5, scale=means * math.exp(-0.125))
    assert integrate.quad(lambda time: lives.sf(time).prod(), 0, 300)[0] == pytest.approx(30, rel=1e-4)


def test_the_monte_carlo_matches_the_closed_form_weibull_minimum():
    means = np.random.default_rng(1).uniform(100, 1000, 200)
    found = find_lifetimes([parts(tddb=means)], [[0]], MODEL, 50, 40_000, 0)
    closed_form = (means**-1.64).sum() ** (-1 / 1.64)
    first_failure = stats.weibull_min(1.64, scale=closed_form / math.gamma(1 + 1 / 1.64))
    assert found.exact.mttf == pytest.approx(closed_form, rel=1e-6)
    assert found.exact.nttf == pytest.approx(first_failure.ppf([0.001, 0.005, 0.01, 0.05]), rel=1e-4)
    assert found.sampled.mttf == pytest.approx(closed_form, rel=0.01)
    assert found.sampled_interval[0] < closed_form < found.sampled_interval[1]


def test_the_vulnerable_share_counts_transistors_that_never_fail_too():
    found = find_lifetimes([parts(nbti=[100, 200, math.inf, math.inf])], [[0]], MODEL, 80, 10, 0)
    share = stats.weibull_min(2, scale=np.array([100, 200]) / math.gamma(1.5)).cdf(80).sum() / 4
    assert found.vulnerable[0] == pytest.approx([0, share])


def test_too_few_trials_leave_an_early_nttf_unknown():
    found = find_lifetimes([parts(em=[70])], [[0]], MODEL, 1, 1000, 0)
    assert np.isnan(found.sampled.nttf).tolist() == [True, True, False, False]


def test_a_lognormal_alone_keeps_its_mean():
    found = find_lifetimes([parts(em=[70])], [[0]], MODEL, 1, 40_000, 0)
    assert (found.exact.mttf, found.sampled.mttf) == pytest.approx((70, 70), rel=0.01)


def test_the_papers_figure_is_the_least_mean_and_the_true_one_is_less():
    found = find_lifetimes([parts(nbti=[30], tc=[40])], [[0]], MODEL, 1, 10, 0).exact
    assert (found.paper_mttf, found.mttf) == pytest.approx((30, 24))  # 1/24² = 1/30² + 1/40²


def test_a_redundant_pair_lasts_as_long_as_its_last_member():
    found = find_lifetimes([parts(sm=[30]), parts(sm=[40])], [[0, 1]], MODEL, 1, 40_000, 0)
    assert (found.exact.paper_mttf, found.exact.mttf) == pytest.approx((40, 30 + 40 - 24))
    assert found.sampled.mttf == pytest.approx(46, rel=0.01)
