import math
from dataclasses import replace

import numpy as np
import pytest
from needs import long_test
from scipy.optimize import brentq
from twins.variation import PlainDie, drawn_lives, leakage, mechanism_mttfs

from emulator.machine.variation import VariationSettings
from emulator.studies.variation.models.dies import SINGLE_CELL, Design, single_cell
from emulator.studies.variation.models.leakage import SubthresholdLeakage
from emulator.studies.variation.models.lives import Lives
from emulator.studies.variation.models.maps import Grid, ThresholdMaps
from emulator.studies.variation.models.population import Population
from emulator.studies.variation.models.response import WaveResponse
from emulator.studies.variation.subjects import own_die
from monitor.aging.settings import AgingSettings
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.floorplan import Rectangle
from monitor.thermal.grid import GridNetwork
from monitor.thermal.settings import ThermalSettings

USUAL, AGING = VariationSettings(), AgingSettings()
PART_V = 0.17 * 0.09 / math.sqrt(3)
OWN = own_die(ThermalSettings()).design.under(10, 0.8)
# Two blocks that leave a corner empty, and whose edges cut through cells.
RAGGED = Design(
    {"a": Rectangle(0.0053, 0.004, 0, 0), "b": Rectangle(0.0027, 0.0023, 0.0053, 0)},
    np.array([4.0, 7.0]),
    6.0,
    ThermalSettings(convection_k_per_w=0.9),
)


def population(design=OWN, cells=36, settings=USUAL, seed=0):
    grid = design.grid(cells)
    return Population(ThresholdMaps(grid, settings, seed), design.heat(grid), settings, AGING)


def sampled(maps, dies):
    return np.concatenate([maps.cell_means_v(first) for first in range(0, dies, maps.batch_dies)])[:dies]


@pytest.fixture(scope="module")
def oblong():
    """20 × 50 cells of 1 mm, so the correlation ends at 25 cells. The three parts differ in size."""
    settings = VariationSettings(vt0_v=0.2, die_to_die_sigma=0.03, systematic_sigma=0.05, random_sigma=0.04)
    grid = Grid.over(Rectangle(0.05, 0.02, -0.01, 0.3), 1000)
    assert (grid.rows, grid.columns) == (20, 50)
    maps = ThresholdMaps(grid, settings, 0)
    return maps, sampled(maps, 20_000).reshape(-1, 20, 50) / 0.2


def test_maps_have_the_stated_variances(oblong):
    maps, cells = oblong
    assert cells.mean() == pytest.approx(0, abs=0.001)
    assert cells.var(axis=0, dtype=float) == pytest.approx(0.03**2 + 0.05**2, rel=0.05)
    far_apart = (cells[:, :, :25] * cells[:, :, 25:]).mean()
    assert far_apart == pytest.approx(0.03**2, rel=0.05)
    transistors = np.array([maps.transistors_v(die) for die in range(5000)]).reshape(-1, 20, 50) / 0.2
    assert transistors.var() == pytest.approx(0.03**2 + 0.05**2 + 0.04**2, rel=0.03)
    random = transistors - cells[:5000]
    assert random.std() == pytest.approx(0.04, rel=0.002)
    for one, other in ((random[:, 1:], random[:, :-1]), (random[1:], random[:-1]), (random, cells[:5000])):
        assert np.corrcoef(one.ravel(), other.ravel())[0, 1] == pytest.approx(0, abs=0.002)


@pytest.mark.parametrize(
    ("north", "east", "correlation"),
    [(0, 5, 0.704), (5, 0, 0.704), (3, 4, 0.704), (6, 8, 0.432), (9, 12, 0.208), (15, 20, 0), (0, 40, 0)],
)
def test_the_systematic_part_has_a_spherical_correlation(oblong, north, east, correlation):
    cells = oblong[1]
    differences = cells[:, north:, east:] - cells[:, : 20 - north, : 50 - east]
    assert 1 - differences.var() / (2 * 0.05**2) == pytest.approx(correlation, abs=0.015)


def test_without_a_range_cells_are_unrelated():
    settings = VariationSettings(die_to_die_sigma=0, correlation_range=0)
    cells = sampled(ThresholdMaps(OWN.grid(9), settings, 0), 20_000)
    assert np.cov(cells.T) / PART_V**2 == pytest.approx(np.eye(9), abs=0.04)


def test_a_cell_leaks_as_the_mean_of_its_transistors():
    kelvin, shift_v = np.array([330.0, 370.0]), np.array([-0.02, 0.01])
    law = SubthresholdLeakage(VariationSettings(random_sigma=0.1), 353.15)
    vt0_v = np.random.default_rng(0).normal(0.17 + shift_v, 0.017, (1_000_000, 2))
    ratio, growth_per_k = law.ratio(kelvin, shift_v)
    assert ratio == pytest.approx(leakage(kelvin, vt0_v).mean(axis=0) / leakage(353.15, 0.17), rel=1.5e-3)
    assert growth_per_k == pytest.approx((law.ratio(kelvin + 1e-4, shift_v)[0] / ratio - 1) / 1e-4, rel=1e-4)


@pytest.mark.parametrize(
    ("die", "sink_k_per_w", "cells"),
    [
        ((0.0095, 0.0095), 0.8, 1000),
        ((0.001, 0.002), 20, 200),
        ((0.028, 0.002), 0, 100),
        ((0.01, 0.01), 1, 1),
    ],
)
def test_waves_give_the_rise_that_the_full_matrix_gives(die, sink_k_per_w, cells):
    grid = Grid.over(Rectangle(*die, 0, 0), cells)
    network = GridNetwork(grid.die, ThermalSettings(convection_k_per_w=sink_k_per_w), grid.rows, grid.columns)
    matrix = network.cell_response_k_per_w()
    power_w = np.random.default_rng(0).lognormal(0, 0.5, (20, len(matrix)))
    power_w *= 50 / (power_w @ matrix).max()
    rise_k = WaveResponse(network, matrix)(power_w.astype(np.float32))
    assert rise_k.dtype == np.float32
    assert np.abs(rise_k - power_w @ matrix).max() < 5e-4


@pytest.mark.parametrize(
    ("design", "some_are_capped"),
    [
        (OWN, False),
        (OWN.under(15, 1.0), True),
        (RAGGED, False),
        # So little dynamic power that many dies have a cool solution and also one at the cap.
        (replace(OWN, dynamic_w=OWN.dynamic_w / 14).under(26, 1.0), True),
    ],
)
def test_temperatures_match_a_sparse_solver_die_by_die(design, some_are_capped):
    dies, plain = population(design, 48), PlainDie(design, design.grid(48))
    shifts_v = sampled(dies.maps, 150)
    expected_k = np.array([plain.settle(row, PART_V) for row in shifts_v])
    found_k = dies.heat.settle(shifts_v, USUAL).temperature_k
    assert np.abs(found_k - expected_k).max() < 0.003
    assert dies.nominal.temperature_k[0] == pytest.approx(plain.settle(0, 0), abs=0.003)
    capped = int((expected_k.max(axis=1) == 373.15).sum())
    assert (dies.sample(150).capped, 0 < capped < 150) == (capped, some_are_capped)


def test_the_single_cell_solves_the_papers_equation_2():
    def excess_k(kelvin):
        return 358.15 + 100 * 0.05 * (leakage(kelvin, 0.83 * 0.17) / leakage(358.15, 0.17) - 1) - kelvin

    shifts_v = np.array([[-0.17 * 0.17], [0], [-0.1]], np.float32)
    found_k = single_cell(USUAL, 318.15).settle(shifts_v, USUAL.without_variation()).temperature_k[:, 0]
    assert found_k == pytest.approx([brentq(excess_k, 350, 373), 358.15, 373.15], abs=1e-3)


def test_a_dies_life_is_that_of_its_cells_and_mechanisms_in_series():
    dies = population(OWN.under(15, 1.0), 100)
    kelvin = dies.heat.settle(sampled(dies.maps, 12), USUAL).temperature_k
    for failed, cells_k in zip(dies.lives.failed(kelvin), kelvin.astype(float), strict=True):
        series = SeriesLifetime(mechanism_mttfs(cells_k).ravel(), 0.5)
        assert dies.lives.mean(failed) == pytest.approx(series.mean(), rel=2e-4)
        assert dies.lives.time_to_fail(failed, 0.01) == pytest.approx(
            series.time_to_fail(np.array([0.01])), 2e-4
        )


def test_empty_silicon_neither_leaks_nor_fails():
    halves = {"west": Rectangle(0.001, 0.001, 0, 0), "east": Rectangle(0.001, 0.001, 0.003, 0)}
    design = Design(halves, np.ones(2), 3.0, ThermalSettings())
    heat = design.heat(design.grid(4))
    assert heat.leakage_w == pytest.approx([1.5, 0, 0, 1.5])
    lives = Lives(heat, USUAL, AGING)
    failed = lives.failed(np.array([[353.15, 373.15, 373.15, 353.15]]))[0]
    assert lives.mean(failed) == pytest.approx(SeriesLifetime(np.ones(8), 0.5).mean(), rel=2e-4)


def test_integrated_lives_match_the_papers_method_of_drawing_them():
    dies, random = population(OWN.under(12.5, 0.9), 9), np.random.default_rng(0)
    kelvin = dies.heat.settle(sampled(dies.maps, 200_000), USUAL).temperature_k.astype(float)
    after = drawn_lives(kelvin, 200_000, random)
    before = drawn_lives(dies.nominal.temperature_k.astype(float), 200_000, random)
    outcome = dies.sample(200_000)
    assert outcome.ttf1.value < -0.2
    assert outcome.ttf1.value == pytest.approx(
        np.quantile(after, 0.01) / np.quantile(before, 0.01) - 1, abs=0.01
    )
    assert outcome.mttf.value == pytest.approx(after.mean() / before.mean() - 1, abs=0.002)


@long_test
def test_intervals_hold_the_true_change_19_times_in_20():
    cells = Population(ThresholdMaps(SINGLE_CELL, USUAL, 0), single_cell(USUAL, 318.15), USUAL, AGING)

    def outcome(seed, count):
        cells.maps = ThresholdMaps(SINGLE_CELL, USUAL, seed)
        return cells.sample(count, threads=1)

    truth, trials = outcome(1000, 200_000), [outcome(seed, 2000) for seed in range(150)]
    for figure in ("ttf1", "mttf"):
        value, changes = getattr(truth, figure).value, [getattr(trial, figure) for trial in trials]
        assert 0.89 <= np.mean([change.low <= value <= change.high for change in changes]) < 0.995


def test_a_seed_gives_the_same_dies_for_any_count_and_any_threads():
    dies = population()
    many, few = dies.sample(5000, threads=3), population().sample(2500, threads=1)
    assert few.mttf_ratio == pytest.approx(many.mttf_ratio[:2500], rel=1e-5)
    assert population().sample(5000, threads=1).ttf1 == many.ttf1
    assert dies.die(4321)[1].temperature_k.max() == pytest.approx(many.peak_k[4321], abs=1e-3)
    assert population(seed=1).sample(5000).ttf1 != many.ttf1
