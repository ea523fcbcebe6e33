import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import avfmon
from monitor.thermal.die import Die, ThermalRunawayError
from monitor.thermal.floorplan import Rectangle
from monitor.thermal.network import block_network
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import ChipSettings, ThermalSettings

AMBIENT_K = 318.15


def test_the_units_tile_the_core():
    blocks = np.array(ChipSettings().floorplan()) * 1000
    assert blocks[:, 0] * blocks[:, 1] == pytest.approx([1.92, 0.64, 1.12, 1.92, 0.96, 0.96, 4.0])
    assert (blocks[:, :2] + blocks[:, 2:]).max(axis=0) == pytest.approx([3.6, 3.2])


def test_power_follows_the_hand_worked_formula():
    model = PowerModel(ChipSettings(vdd_v=1.1, frequency_ghz=3))
    assert model.dynamic_w(np.full(7, 0.5))[-1] == pytest.approx(4.0 * 1.5 * 0.55 * 1.21 * 1.5)
    assert model.leakage_w(np.full(7, 343.0))[-1] == pytest.approx(4.0 * 0.6 * np.exp(-0.68))


def test_a_step_equals_integrating_the_network_with_the_package_held():
    network = block_network(ChipSettings().floorplan(), ThermalSettings())
    die = Die(network, AMBIENT_K, np.zeros_like)
    conductance, padding = network.conductance_w_per_k, np.zeros(33)
    powers, seconds = np.random.default_rng(0).uniform(0, 3, (4, 7)), 5e-4
    rise = np.linalg.solve(conductance, np.r_[powers[0], padding])[:14]
    for count, power_w in enumerate(powers, 1):
        package = np.linalg.solve(conductance, np.r_[powers[:count].mean(axis=0), padding])[14:]

        def slope(_, state, power_w=power_w, package=package):
            flow_w = np.r_[power_w, padding[:7]] - conductance[:14] @ np.r_[state[:14], package]
            return np.r_[flow_w / network.die_capacity_j_per_k, state[:7] / seconds]

        end = solve_ivp(slope, (0, seconds), np.r_[rise, padding[:7]], "LSODA", rtol=1e-10, atol=1e-10).y[
            :, -1
        ]
        rise = end[:14]
        assert die.step(power_w, seconds)[0] == pytest.approx(AMBIENT_K + end[14:], abs=1e-5)


def test_leakage_settles_or_runs_away_as_the_closed_form_says():
    network = block_network([Rectangle(3e-3, 3e-3, 0, 0)], ThermalSettings())
    resistance = np.linalg.inv(network.conductance_w_per_k)[0, 0]
    # rise = R L exp(b rise) has a solution just while R L b e ≤ 1.
    critical_w = 1 / (resistance * 0.017 * np.e)

    def settle(leakage_w):
        die = Die(network, AMBIENT_K, lambda kelvin: leakage_w * np.exp(0.017 * (kelvin - AMBIENT_K)))
        return die.step(np.zeros(1), 1e-3)[0][0] - AMBIENT_K

    expected = brentq(
        lambda rise: resistance * 0.999 * critical_w * np.exp(0.017 * rise) - rise, 0, 1 / 0.017
    )
    assert settle(0.999 * critical_w) == pytest.approx(expected, abs=1e-4)
    with pytest.raises(ThermalRunawayError):
        settle(1.001 * critical_w)


def test_a_runaway_is_reported_and_gives_no_lifetime():
    summary = avfmon.replay(
        "synthetic", instructions=10_000, settings={"thermal.convection_k_per_w": 20}
    ).summary
    assert "Thermal runaway in window 0" in summary["warnings"][-1]
    assert summary["lifetime"]["mttf_years"] is summary["lifetime"]["nttf_years"]["1"] is None
    assert summary["structures"]["rob"]["avf"] > 0
