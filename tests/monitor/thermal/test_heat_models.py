import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.special import lambertw
from twins.heat import PlainGrid, integrate

from monitor.base.errors import InputError
from monitor.thermal.case import Case
from monitor.thermal.config import Config
from monitor.thermal.floorplan import Rectangle, bounding_box, tile
from monitor.thermal.grid import GridNetwork
from monitor.thermal.hotspot import load_case
from monitor.thermal.layout_faults import gap_warning, overlap_warning
from monitor.thermal.network import block_network

CASES = ["ev6-gcc", "matex-16core", "mesh-64core", "voltspot-2core"]
# Not square, not symmetric, off the cells' lines, and with a gap in the north-east.
FLOORPLAN = {
    "cache": Rectangle(9e-3, 2.3e-3, 0, 0),
    "core": Rectangle(3.1e-3, 3.7e-3, 0, 2.3e-3),
    "io": Rectangle(4e-3, 1.5e-3, 3.1e-3, 2.3e-3),
}
POWER_W = np.array([[3.0, 20, 1], [5, 0, 9], [0, 14, 2]])
STRONG_LEAKAGE = {"leakage_used": True, "leakage_w_per_mm2": 0.6, "leakage_growth_per_k": 0.017}


def case_of(floorplan=FLOORPLAN, power_w=POWER_W, seconds=None, **keys):
    return Case("die", floorplan, Config(**keys), np.array(power_w, float), {}, seconds=seconds)


def grid_case(rows, columns, **keys):
    case = case_of(model_type="grid", grid_rows=rows, grid_cols=columns, **keys)
    return case, PlainGrid(FLOORPLAN, case.config)


def reference(data, name, **changes):
    folder = data / "hotspot" / name
    return folder, load_case(
        folder / "floorplan.flp", folder / "power.ptrace", folder / "hotspot.config", changes
    )


@pytest.mark.parametrize("model", ["block", "grid"])
@pytest.mark.parametrize("name", CASES)
def test_the_steady_state_is_hotspots(data, name, model):
    folder, case = reference(data, name, model_type=model)
    expected = np.loadtxt(folder / f"{model}.steady", usecols=1)
    assert case.steady.nodes_k == pytest.approx(expected, abs=0.006 if model == "block" else 0.01)
    assert case.warnings == ()


@pytest.mark.parametrize("name", CASES)
def test_the_block_transient_is_hotspots(data, name):
    folder, case = reference(data, name)
    expected = np.loadtxt(folder / "block.ttrace", skiprows=1)
    assert np.abs(case.transient_k()[:, list(case.columns.values())] - expected).max() < 0.02


@pytest.mark.parametrize("mode", ["center", "avg", "min", "max"])
@pytest.mark.parametrize(("rows", "columns"), [(1, 1), (1, 6), (7, 1), (2, 2), (5, 12), (9, 7)])
def test_a_grid_of_any_size_equals_its_plain_twin(rows, columns, mode):
    case, twin = grid_case(rows, columns, grid_map_mode=mode)
    rise = np.linalg.solve(twin.conductance, twin.heat(POWER_W.mean(axis=0)))
    nodes = np.concatenate([*(twin.by_block(rise, layer) for layer in range(4)), rise[-12:]])
    assert case.steady.nodes_k - 318.15 == pytest.approx(nodes, abs=1e-8)
    assert case.steady.cells_k[:, ::-1] - 318.15 == pytest.approx(rise[twin.cell], abs=1e-8)


def test_the_cell_response_is_the_inverse_of_the_plain_network():
    case, twin = grid_case(3, 5)
    response = GridNetwork(
        bounding_box(FLOORPLAN.values()), case.config.package(), 3, 5
    ).cell_response_k_per_w()
    cells = twin.cell[0, ::-1].ravel()
    assert response == pytest.approx(np.linalg.inv(twin.conductance)[np.ix_(cells, cells)], abs=1e-10)


@pytest.mark.parametrize("seconds", [1e-9, 3e-6, 1e-4, 1e-2, 1, 1e3])
@pytest.mark.parametrize(("rows", "columns", "mode"), [(1, 1, "avg"), (5, 8, "max")])
def test_grid_steps_of_any_length_equal_the_matrix_exponential(rows, columns, mode, seconds):
    case, twin = grid_case(rows, columns, grid_map_mode=mode, sampling_intvl=seconds)
    left, rise = expm(-twin.conductance / twin.capacity[:, None] * seconds), np.full(len(twin.capacity), 15.0)
    for power_w, die_k in zip(POWER_W, case.transient_k(), strict=True):
        target = np.linalg.solve(twin.conductance, twin.heat(power_w))
        rise = target + left @ (rise - target)
        assert die_k - 318.15 == pytest.approx(twin.by_block(rise), abs=1e-3)


def test_errors_do_not_pile_up_over_many_short_grid_steps():
    keys = {"model_type": "grid", "grid_rows": 4, "grid_cols": 6}
    many = case_of(power_w=np.tile(POWER_W[0], (1000, 1)), sampling_intvl=1e-5, **keys)
    one = case_of(power_w=POWER_W[:1], sampling_intvl=1e-2, **keys)
    assert many.transient_k()[-1] == pytest.approx(one.transient_k()[0], abs=1e-3)


@pytest.mark.parametrize("seconds", [1e-4, 1e-2, 30])
@pytest.mark.parametrize("model", ["block", "grid"])
def test_a_leaky_transient_equals_integrating_the_network(model, seconds):
    case, twin = grid_case(2, 3, sampling_intvl=seconds, r_convec=0.4, **STRONG_LEAKAGE)
    conductance, capacity, by_block = twin.conductance, twin.capacity, twin.by_block
    spread = np.transpose([twin.heat(watts) for watts in np.eye(3)])
    if model == "block":
        case = case_of(sampling_intvl=seconds, r_convec=0.4, **STRONG_LEAKAGE)
        network = block_network(list(FLOORPLAN.values()), case.config.package())
        conductance, spread, by_block = network.conductance_w_per_k, np.eye(24, 3), lambda rise: rise[:3]
        capacity = np.r_[network.die_capacity_j_per_k, network.package_capacity_j_per_k]

    def heat_of(power_w, rise):
        return spread @ (power_w + 0.6 * case.area_mm2 * np.exp(0.017 * (by_block(rise) + 318.15 - 383.15)))

    rises = integrate(conductance, capacity, np.full(len(capacity), 15.0), heat_of, POWER_W, [seconds] * 3)
    assert case.transient_k() - 318.15 == pytest.approx(np.array(list(map(by_block, rises))), abs=0.01)


@pytest.mark.parametrize("model", ["block", "grid"])
def test_steady_leakage_settles_or_runs_away_as_the_closed_form_says(model):
    keys = {"model_type": model, "grid_rows": 3, "grid_cols": 3, "r_convec": 2}
    die = {"core": Rectangle(3e-3, 3e-3, 0, 0)}
    resistance = case_of(die, [[1]], **keys).steady.die_k[0] - 318.15

    def rise_k(share):
        # rise = R L exp(b rise) has a solution just while R L b e ≤ 1.
        leakage_w = share / (resistance * 0.036 * np.e)
        law = {"leakage_used": True, "leakage_w_per_mm2": leakage_w / 9, "leakage_reference_k": 318.15}
        return case_of(die, [[0]], **keys, **law).steady.die_k[0] - 318.15

    assert rise_k(0.999) == pytest.approx(-lambertw(-0.999 / np.e).real / 0.036, abs=1e-4)
    with pytest.raises(InputError, match="thermal runaway: with leakage there is no steady state"):
        rise_k(1.001)


def test_a_transient_that_runs_away_says_so():
    with pytest.raises(InputError, match="thermal runaway: with leakage by row 3"):
        case_of(sampling_intvl=1e3, r_convec=5, **STRONG_LEAKAGE).transient_k()


def test_leakage_used_follows_the_law_in_hotspots_source():
    steady = case_of(leakage_used=True).steady
    area_m2 = np.array([block.width_m * block.height_m for block in FLOORPLAN.values()])
    assert steady.leakage_w == pytest.approx(1.5e4 * area_m2 * np.exp(0.036 * (steady.die_k - 383.15)))


@pytest.mark.parametrize("leakage", [{}, STRONG_LEAKAGE])
@pytest.mark.parametrize("model", ["block", "grid"])
def test_a_start_from_the_steady_state_stays_there_under_constant_power(model, leakage):
    case = case_of(power_w=[[3, 20, 1]] * 3, model_type=model, grid_rows=6, sampling_intvl=0.1, **leakage)
    assert case.transient_k(from_steady=True)[-1] == pytest.approx(case.steady.die_k, abs=1e-5)


def test_an_interface_of_almost_nothing_does_not_spoil_the_slow_modes():
    thin, thinner = (case_of(t_interface=m, r_convec=10, sampling_intvl=300) for m in (1e-8, 1e-9))
    assert thinner.transient_k() == pytest.approx(thin.transient_k(), abs=0.005)


def test_rows_of_unequal_length_count_by_their_time():
    uneven = case_of(power_w=POWER_W[:2], seconds=np.array([3e-3, 1e-3]))
    even = case_of(power_w=POWER_W[[0, 0, 0, 1]], sampling_intvl=1e-3)
    assert uneven.steady.die_k == pytest.approx(even.steady.die_k)
    assert uneven.transient_k() == pytest.approx(even.transient_k()[2:])


def test_without_lateral_flow_all_of_a_blocks_heat_crosses_its_own_silicon():
    case = case_of(block_omit_lateral=True)
    drop_k = case.steady.nodes_k[:3] - case.steady.nodes_k[3:6]
    assert drop_k == pytest.approx(POWER_W.mean(axis=0) * 1.5e-4 / (100 * case.area_mm2 * 1e-6))


@pytest.mark.parametrize("model", ["block", "grid"])
def test_moving_the_floorplan_changes_nothing(model):
    moved = {n: b._replace(left_m=b.left_m - 0.02, bottom_m=b.bottom_m + 0.5) for n, b in FLOORPLAN.items()}
    assert case_of(moved, model_type=model).steady.nodes_k == pytest.approx(
        case_of(model_type=model).steady.nodes_k
    )


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=30))
def test_tiles_keep_their_areas_and_fill_a_square(areas):
    floorplan = tile({f"b{place}": area for place, area in enumerate(areas)})
    assert [block.area_mm2 for block in floorplan.values()] == pytest.approx(areas)
    assert bounding_box(floorplan.values())[:2] == pytest.approx([sum(areas) ** 0.5 / 1000] * 2)
    assert gap_warning(floorplan) is overlap_warning(floorplan) is None


def test_a_gap_is_measured_and_located():
    # 9 × 6 mm less the blocks' 20.7 + 11.47 + 6 mm²
    assert (
        gap_warning(FLOORPLAN)
        == "gaps leave 15.8 mm² (29.3%) of the die uncovered, as at x = 5.1 mm, y = 4.9 mm"
    )


def test_an_overlap_names_both_blocks_and_does_not_hide_an_equal_gap():
    floorplan = {
        "a": Rectangle(2e-3, 1e-3, 0, 0),
        "b": Rectangle(2e-3, 1e-3, 1.5e-3, 0),
        "c": Rectangle(1e-3, 1e-3, 4e-3, 0),
    }
    assert overlap_warning(floorplan) == "blocks overlap: a and b by 0.5 mm²"
    assert gap_warning(floorplan).startswith("gaps leave 0.5 mm²")
