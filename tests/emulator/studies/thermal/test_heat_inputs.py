"""The McPAT in gem5, materials, HotSpot's files in the wrong place, and inputs that are too large."""

import re
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from builders import json_of, thermal

from monitor.base.errors import InputError
from monitor.thermal.case import Case
from monitor.thermal.config import Config
from monitor.thermal.config_file import read_config
from monitor.thermal.floorplan import Rectangle, tile

FILES = {
    "die.flp": "left\t0.004\t0.008\t0\t0\nright\t0.004\t0.008\t0.004\t0\n",
    "die.ptrace": "left\tright\n6\t2\n",
    "die.config": "# chip\n-material_chip silicon\n-material_sink aluminum\n",
    "my.materials": "# name, state, k, p\nsilicon\nsolid\n120\n1.6e6\n\nwater\nfluid\n0.6\n4.2e6\n9e-4\n\n"
    "aluminum\nsolid\n200.5 W/(m K)\n2400000",
    "stack.lcf": "# the die\n0\nY\nY\n1.6e6\n0.008\n0.0002\ndie.flp\n",
    "blocks.desc": "left\t8e-6\t1\t3\t1\nright\t7.5e-6\t1\t5\t0\n\nleft\tright\t1\n",
    "package.config": "-natural_convec 0\n-flow_type 0\n-rpm 1000\n",
    "die.steady": "left\t330.10\nright\t325.52\n",
    "grid.steady": "Layer 0:\n0\t330.10\n1\t325.52\n",
    "mean.p": "left\t6.5\nright\t2\n",
}
DIE = "die.flp", "die.ptrace"


@pytest.fixture(autouse=True)
def _files(_work_in_an_empty_folder):
    for name, text in FILES.items():
        Path(name).write_text(text)


def component(name, depth, area_mm2, dynamic_w, subthreshold_w=0.0, gate_w=0.0):
    """As displayData in gem5's ext/mcpat prints it."""
    quantities = [
        f"Area = {area_mm2} mm^2",
        "Peak Dynamic Power = 99 W",
        f"Subthreshold Leakage Power = {subthreshold_w} W",
        f"Gate Leakage Power = {gate_w} W",
        f"Runtime Dynamic Power = {dynamic_w} W",
        "Runtime Dynamic Energy = 0.0024 J",
        "Total Runtime Energy = 0.004 J",
    ]
    indent = " " * (2 + 4 * depth)
    return f"{indent}{name}:\n" + "".join(f"{indent}  {line}\n" for line in quantities) + "\n"


def system(*components):
    rule = "*" * 89
    banner = (
        "McPAT (version 0.8 of Aug, 2010) is computing the target processor...\n \n\n"
        f"McPAT (version 0.8 of Aug, 2010) results  (current print level is 5)\n{rule}\n  Technology 40 nm\n"
        f"  Interconnect metal projection = conservative\n  Target Clock Rate (MHz) 1700\n\n{rule}\n"
    )
    return banner + "".join(component(*each) for each in components)


ONE_CORE = system(
    ("System", 0, 12, 2.4, 1.5, 0.1), ("Core 0", 1, 8, 2, 1, 0.06), ("L2 Cache", 1, 4, 0.4, 0.5, 0.04)
)
TWO_CORES = system(
    ("System", 0, 20, 9),
    ("Core 0", 1, 8, 6),
    ("Instruction Fetch Unit", 2, 2, 1),
    ("Instruction Cache", 3, 2, 1),
    ("Load/Store Unit", 2, 6, 5),
    ("Dependency Check?", 2, 0, 0),
    ("Core 1", 1, 8, 2),
    ("L2 Cache", 1, 3, 0.75),
    ("Data and Tag Arrays", 2, 3, 0.75),
    ("L2 Cache", 1, 1, 0.25),
)


def blocks_of(report, *options):
    Path("mcpat.txt").write_text(report)
    found = thermal("mcpat.txt", *options)
    blocks = found["blocks"].items()
    return {name: (round(b["area_mm2"], 9), round(b["power_w"], 9)) for name, b in blocks}, found["warnings"]


@pytest.mark.parametrize("report", [ONE_CORE, ONE_CORE * 2, re.sub(" *Total Runtime.*\n", "", ONE_CORE)])
def test_the_mcpat_in_gem5_gives_its_areas_and_powers(report):
    assert blocks_of(report) == ({"core": (8, 3.06), "l2": (4, 0.94)}, [])


def test_each_core_and_cache_of_gem5s_mcpat_keeps_its_own_power():
    others = {"core1": (8, 2), "l20": (3, 0.75), "l21": (1, 0.25)}
    assert blocks_of(TWO_CORES) == ({"core0_ifu": (2, 1), "core0_lsu": (6, 5), **others}, [])
    assert blocks_of(TWO_CORES, "--detail", 0) == ({"core0": (8, 6), **others}, [])


def test_a_damaged_report_of_gem5s_mcpat_is_named():
    assert "Area is 12, but its components give 8" in blocks_of(ONE_CORE.partition("L2 Cache")[0])[1][0]
    assert "may be cut off" in blocks_of(ONE_CORE.rpartition("Runtime Dynamic Energy")[0])[1][0]
    with pytest.raises(InputError, match="indentation"):
        blocks_of(re.sub("(?m)^ +", "", TWO_CORES))
    with pytest.raises(InputError, match="this is a McPAT report"):
        thermal("die.flp", "mcpat.txt")


def by_numbers(*values):
    keys = ("k_chip", "p_chip", "k_sink", "p_sink")
    changes = [f"--set={key}={value}" for key, value in zip(keys, values, strict=True)]
    return thermal(*DIE, *changes, "--init", 300, "--interval", 1)["blocks"]


@pytest.mark.parametrize(
    "naming", [("--materials", "my.materials"), ("--set", "materials_file=my.materials"), ()]
)
def test_a_material_stands_for_its_conductivity_and_capacity(naming):
    Path("sub").mkdir()
    Path("sub/beside").write_text(FILES["my.materials"])
    Path("sub/a.config").write_text(FILES["die.config"] + "-materials_file beside\n" * (not naming))
    found = thermal(*DIE, "--config", "sub/a.config", *naming, "--init", 300, "--interval", 1)
    assert (found["blocks"], found["warnings"]) == (by_numbers(120, 1.6e6, 200.5, 2.4e6), [])


def test_without_a_materials_file_hotspots_example_holds_with_a_warning():
    found = thermal(*DIE, "--config", "die.config", "--init", 300, "--interval", 1)
    assert found["blocks"] == by_numbers(130, 1630300, 237, 2.422e6)
    assert ["there is no materials file" in warning for warning in found["warnings"]] == [True, True]
    with pytest.raises(InputError, match="material_sink is 'gold', but there is no materials file"):
        thermal(*DIE, "--set", "material_sink=gold")


def test_a_material_wins_over_the_configs_numbers_but_not_over_the_command_line():
    Path("a.config").write_text("-k_chip 50\n-material_chip Silicon\n-materials_file my.materials\n")
    config, (warning,) = read_config(Path("a.config"))
    assert config.k_chip == 120
    assert "line 1: as in HotSpot, material_chip overrides k_chip" in warning
    config, warnings = read_config(Path("a.config"), {"k_chip": 70})
    assert (config.k_chip, config.p_chip, warnings) == (70, 1.6e6, [])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("aluminum", "aluminium", "my.materials has no such material; did you mean aluminium?"),
        ("fluid", "gas", "line 8: expected solid or fluid after water, found 'gas'"),
        ("120", "-120", "line 4: the thermal conductivity of silicon is -120, but cannot be negative"),
        ("120", "0", "line 2: material_chip silicon: k_chip"),
        ("2400000", "2 400 000", "line 16: the heat capacity of aluminum is '2 400 000'"),
        ("2400000", "", "it ends before the heat capacity of aluminum"),
    ],
)
def test_a_fault_in_a_materials_file_is_named(old, new, message):
    Path("my.materials").write_text(FILES["my.materials"].replace(old, new))
    with pytest.raises(InputError, match=re.escape(message)):
        thermal(*DIE, "--config", "die.config", "--materials", "my.materials")


KINDS = {
    "die.flp": "a floorplan",
    "die.ptrace": "a power or temperature trace",
    "die.config": "a HotSpot config",
    "my.materials": "a materials file",
    "stack.lcf": "a layer file",
    "blocks.desc": "HotFloorplan's description",
    "package.config": "a package config",
    "die.steady": "a steady file",
    "grid.steady": "a grid's temperatures",
    "mean.p": "a list of mean powers",
}
PLACES = {
    "die.flp": ("thermal", "x", "die.ptrace"),
    "die.ptrace": ("thermal", "die.flp", "x"),
    "die.config": ("thermal", *DIE, "--config", "x"),
    "my.materials": ("thermal", *DIE, "--config", "die.config", "--materials", "x"),
    "die.steady": ("thermal", *DIE, "--init", "x"),
    "a table": ("lifetime", "x"),
}


@pytest.mark.parametrize("name", KINDS)
def test_a_file_in_the_wrong_place_is_called_what_it_is(name):
    Path("x").write_text(FILES[name])
    for meant, arguments in PLACES.items():
        if meant != name and (meant, name) != ("die.steady", "mean.p"):  # like a steady file in °C
            with pytest.raises(InputError, match=f"^x: this is {KINDS[name]}"):
                json_of(*arguments)


def test_a_layer_file_is_named_also_alone():
    with pytest.raises(InputError, match=r"layer file.*stacks of layers are not modelled"):
        thermal("stack.lcf")


def test_temperatures_given_as_watts_get_a_warning():
    Path("x").write_text("left right\n330.1 325.5\n")
    assert "x: it looks like a temperature trace" in thermal("die.flp", "x")["warnings"][0]


@pytest.mark.parametrize("arguments", PLACES.values())
def test_a_file_too_large_is_refused_before_it_is_loaded(arguments):
    thermal(*DIE)  # so that imports do not count
    with Path("x").open("wb") as file:
        file.truncate((1 << 30) + 1)  # it takes no room
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="x: too large for"):
            json_of(*arguments)
        assert tracemalloc.get_traced_memory()[1] < 12 << 20
    finally:
        tracemalloc.stop()


def test_an_endless_config_is_refused():
    Path("x").write_text("-unknown 1\n" * 2001)
    with pytest.raises(InputError, match="the limit is 2,000 settings"):
        read_config(Path("x"))


def test_too_many_blocks_point_to_the_grid_before_the_trace_is_opened():
    Path("x").write_text("".join(f"b{n} 1e-5 0.01 {n}e-5 0\n" for n in range(2049)))
    with pytest.raises(InputError, match=r"at most 2,048 blocks, not 2,049; .*--grid"):
        thermal("x", "absent.ptrace")


@pytest.mark.parametrize("keys", [{}, {"leakage_used": True}, {"block_omit_lateral": True}])
@pytest.mark.parametrize("seconds", [3e-6, 1e-2, 10.0])
def test_sparse_steps_match_the_decay_modes(keys, seconds, monkeypatch):
    draw = np.random.default_rng(0)
    floorplan = tile({f"b{n}": area for n, area in enumerate(draw.uniform(0.05, 8, 20))}, None)
    arguments = "x", floorplan, Config(sampling_intvl=seconds, **keys), draw.uniform(0, 2, (10, 20)), {}
    modal = Case(*arguments)
    steady_k, transient_k = modal.steady.nodes_k, modal.transient_k()
    monkeypatch.setattr("monitor.thermal.blocks.MOST_DENSE_BLOCKS", 0)
    sparse = Case(*arguments)
    assert sparse.steady.nodes_k == pytest.approx(steady_k, abs=1e-7)
    assert sparse.transient_k() == pytest.approx(transient_k, abs=2e-3)


def test_the_most_blocks_settle_where_the_energy_balance_says():
    floorplan = {f"b{n}": Rectangle(2e-4, 4e-4, n % 64 * 2e-4, n // 64 * 4e-4) for n in range(2048)}
    # With a sink that conducts without limit, the air's resistance alone sets its temperature.
    config = Config(sampling_intvl=1e4, k_sink=1e6, k_spreader=1e6, r_convec=0.5)
    die_k = Case("x", floorplan, config, np.full((2, 2048), 40 / 2048), {}).transient_k()
    through_die_k_per_w = (
        config.t_chip / config.k_chip + config.t_interface / config.k_interface
    ) / 0.0128**2
    assert die_k[-1] == pytest.approx(config.ambient + 40 * (0.5 + through_die_k_per_w), abs=0.005)
