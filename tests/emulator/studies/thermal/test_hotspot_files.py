import re
from pathlib import Path

import numpy as np
import pytest
from builders import thermal
from needs import TESTS

from monitor.base.errors import InputError
from monitor.thermal.hotspot import load_case
from monitor.thermal.trace_files import read_temperatures, trace_blocks

FILES = {
    "a.flp": "# two blocks\nCore_1,1\t0.002\t0.004\t0\t0\nL2\t0.0035\t0.004\t0.002\t0\n",
    "a.ptrace": "Core_1,1\tL2\n10.5\t2.25\n4\t1.5\n",
    "a.config": "# package\n\t-r_convec\t0.25\n-sampling_intvl 1.5e-3\n-grid_map_mode avg\n",
}
INPUTS = ("a.flp", "a.ptrace", "--config", "a.config")


@pytest.fixture(autouse=True)
def _files():
    for name, text in FILES.items():
        Path(name).write_text(text)


def loaded():
    return load_case(*map(Path, FILES))


def is_the_clean_case(case):
    assert [name.lower() for name in case.floorplan] == ["core_1,1", "l2"]
    assert np.array(list(case.floorplan.values())) == pytest.approx(
        np.array([[2, 4, 0, 0], [3.5, 4, 2, 0]]) / 1e3
    )
    assert case.power_w.tolist() == [[10.5, 2.25], [4, 1.5]]
    config = case.config
    return (config.r_convec, config.sampling_intvl, config.grid_map_mode, case.warnings) == (
        0.25,
        1.5e-3,
        "avg",
        (),
    )


SAVED = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "no last newline": lambda text: text.rstrip().encode(),
    "upper case": lambda text: text.upper().encode(),
    "decimal commas": lambda text: text.replace(".", ",").encode(),
    "semicolons": lambda text: re.sub(r"(?<=\S)\t", ";", text.replace(".", ",")).encode(),
    "commas": lambda text: re.sub(r"(?<=\S)\t", ",", text.replace("Core_1,1", '"Core_1,1"')).encode(),
    "title": lambda text: f"Chip 2, from the run of 3 March\n\n{text}".encode(),
    "trailing separators": lambda text: text.replace("\n", "\t\n \n").encode(),
}


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them_read_like_clean_ones(name, form):
    Path(name).write_bytes(SAVED[form](FILES[name]))
    assert is_the_clean_case(loaded())


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.ptrace", "l2 CORE_1,1\n2.25 10.5\n1.5 4\n"),
        ("a.flp", "x (mm);y (mm);Name;Height (um);Width (mm)\n0;0;Core_1,1;4000;2\n2;0;L2;4000;3,5\n"),
        ("a.ptrace", FILES["a.ptrace"].replace("L2\n", "L2\n(W)\t(W)\n")),
        ("a.flp", "Unit name\tWidth (m)\tHeight (m)\tLeft X\tBottom Y\n" + FILES["a.flp"]),
        ("a.flp", "name width height left_x bottom_y\n" + FILES["a.flp"]),
        ("a.flp", FILES["a.flp"] + "L2 Core_1,1 0.5\n"),
        ("a.config", FILES["a.config"] + "-dtm_used 0\n-grid_layer_file (null)\n-lambdaA 5e6  # annealing\n"),
    ],
)
def test_column_order_headings_and_lines_without_effect_change_nothing(name, text):
    Path(name).write_text(text)
    assert is_the_clean_case(loaded())


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.flp", "0.0035", "-0.0035", "line 3: the width of L2 is -0.0035, but must be positive"),
        ("a.flp", "\t0.002\t0\n", "\t0.002\n", "line 3: expected a name, width, height, left x and bottom y"),
        ("a.flp", "0.002\t0.004", "2mm\t4mm", "line 2: the width of Core_1,1 is '2mm', which is not a plain"),
        ("a.flp", "\t0.004\t0\t0", "\t0.004", "line 2: expected a name"),
        ("a.flp", "L2", "CORE_1,1", "line 3: CORE_1,1 is also on line 2"),
        ("a.flp", "# two blocks", "name width(mil) height x y", "line 1: width has the unknown unit mil"),
        ("a.flp", "0.0035", "3.5", "the die is 3.502 × 0.004 m, but must be smaller than the heat spreader"),
        ("a.flp", FILES["a.flp"], "", "it is empty"),
        ("a.ptrace", "L2", "L_2", "line 1: there is no block named L_2; there is no column for L2"),
        ("a.ptrace", "L2", "L2\tl2", "line 1: there is more than one column for L2"),
        (
            "a.ptrace",
            "Core",
            "time\tCore",
            "line 1: there is no block named time; a trace has no time",
        ),
        ("a.ptrace", "Core_1,1\tL2\n", "", "line 1: expected the blocks' names, found only numbers"),
        ("a.ptrace", "1.5", "-1.5", "line 3: the power of L2 is -1.5, but cannot be negative"),
        ("a.ptrace", "4\t", "#DIV/0!\t", "line 3: the power of Core_1,1 is '#DIV/0!'"),
        ("a.ptrace", "1.5", "nan", "line 3: the power of L2 is 'nan'"),
        ("a.ptrace", "1.5", "1.5mW", "line 3: the power of L2 is '1.5mW'"),
        ("a.ptrace", "1.5", "1,500", "line 3: the power of L2 is 1,500, so the file mixes decimal"),
        ("a.ptrace", "4\t", "\t", "line 3: expected 2 values, one for each block, found 1"),
        ("a.ptrace", FILES["a.ptrace"], "Core_1,1;L2\n1;2\n;3\n", "line 3: the power of Core_1,1 is missing"),
        ("a.ptrace", "10.5\t2.25\n4\t1.5\n", "", "line 1: no row of values follows"),
        (
            "a.config",
            "0.25",
            "-0.25",
            "line 2: r_convec (resistance from the sink to the air [K/W]) is '-0.25'",
        ),
        ("a.config", "0.25", "", "line 2: r_convec has no value"),
        ("a.config", "1.5e-3", "1.5 ms", "line 3: sampling_intvl"),
        ("a.config", "1.5e-3", "1,000", "line 3: sampling_intvl is 1,000, so the file mixes decimal"),
        ("a.config", "avg", "mean", "line 4: grid_map_mode"),
        ("a.config", "avg", "avg\n-s_sink 0.02", "s_sink (0.02 m) must be more than s_spreader (0.03 m)"),
        ("a.config", "avg", "avg\n-t_chip 1e-9\n-k_chip 1e6", "t_chip / k_chip is too small a resistance"),
        ("a.config", "avg", "avg\nstray words", "line 5: expected -key value"),
    ],
)
def test_a_fault_is_named_with_its_file_and_line(name, old, new, message):
    Path(name).write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError, match=re.escape(f"{name}: {message}")):
        loaded()


@pytest.mark.parametrize(
    "entry",
    [
        *("model_secondary 1", "package_model_used 1", "dtm_used 1", "grid_layer_file stack.lcf"),
        *("detailed_3D on", "use_microfluidic_cooling 1", "leakage_mode 1"),
    ],
)
def test_a_switch_that_is_not_modelled_is_refused_by_name(entry):
    Path("a.config").write_text(f"-ambient 300\n-{entry}\n")
    with pytest.raises(InputError, match=f"a.config: line 2: -{entry}: avfmon does not model"):
        loaded()


@pytest.mark.parametrize(
    ("name", "more", "warning"),
    [
        ("a.config", "-r_convec 0.5", "line 5: r_convec was set before; as in HotSpot, 0.25 holds"),
        ("a.config", "-r_conve 0.5", "line 5: r_conve is not a HotSpot setting (did you mean r_convec?)"),
        ("a.config", "-ambient 45", "line 5: ambient is in kelvin"),
        ("a.config", "-steady_file out", "line 5: -steady_file writes no file here"),
        ("a.flp", " 1.75e6 0.01", "line 3: further columns, such as a block's own heat capacity"),
    ],
)
def test_what_hotspot_passes_over_gets_a_warning(name, more, warning):
    Path(name).write_text(FILES[name].rstrip() + "\n" * (name == "a.config") + more)
    case = loaded()
    assert f"{name}: {warning}" in case.warnings[0]
    assert case.config.r_convec == 0.25


@pytest.mark.parametrize(("left", "warning"), [("0.0025", "gaps leave 2 mm²"), ("0.0015", "blocks overlap")])
def test_the_command_warns_of_gaps_and_overlaps(left, warning):
    Path("a.flp").write_text(FILES["a.flp"].replace("\t0.002\t0\n", f"\t{left}\t0\n"))
    assert thermal(*INPUTS)["warnings"][0].startswith(f"a.flp: {warning}")


def test_the_output_files_are_laid_out_as_hotspots(data):
    folder = data / "hotspot" / "voltspot-2core"
    inputs = folder / "floorplan.flp", folder / "power.ptrace", "--config", folder / "hotspot.config"
    result = thermal(*inputs, "--steady-file", "out.steady", "--transient-file", "out.ttrace")
    assert Path("out.steady").read_text() == (folder / "block.steady").read_text()
    ours, theirs = (path.read_text().splitlines() for path in (Path("out.ttrace"), folder / "block.ttrace"))
    assert ours[0] == theirs[0]
    assert np.abs(np.loadtxt(ours[1:], delimiter="\t") - np.loadtxt(theirs[1:])).max() < 0.025
    assert result["hottest"]["steady_k"] == pytest.approx(347.45, abs=0.005)


def test_cells_are_written_by_layer_from_the_north_west():
    Path("a.flp").write_text("Core_1,1 0.002 0.002 0 0.002\nL2 0.002 0.002 0.002 0\n")
    result = thermal(*INPUTS, "--grid", "2x2", "--grid-steady-file", "cells")
    lines = Path("cells").read_text().splitlines()
    assert lines[::5] == ["Layer 0:", "Layer 1:", "Layer 2:", "Layer 3:"]
    assert lines[1] == f"0\t{result['blocks']['Core_1,1']['steady_k']:.2f}"
    assert lines[4] == f"3\t{result['blocks']['L2']['steady_k']:.2f}"


def test_options_win_over_set_and_set_over_the_file():
    changes = "--set", "r_convec=0.5", "--set", "sampling_intvl=1", "--set", "thermal.ambient_c=20"
    config = thermal(*INPUTS, *changes, "--interval", "2", "--grid", "50x37")["config"]
    expected = {"r_convec": 0.5, "sampling_intvl": 2, "ambient": 293.15, "grid_rows": 50, "grid_cols": 37}
    assert config == config | expected | {"model_type": "grid", "grid_map_mode": "avg"}


@pytest.mark.parametrize("model", [("--model", "block"), ("--grid", "4x11")])
def test_a_steady_file_can_start_a_transient(model):
    thermal(*INPUTS, *model, "--steady-file", "warm")
    blocks = thermal(*INPUTS, *model, "--init", "warm", "--interval", "1e-12")["blocks"].values()
    assert [b["final_k"] for b in blocks] == pytest.approx([b["steady_k"] for b in blocks], abs=0.006)


def test_a_start_file_in_celsius_is_refused_unless_the_air_is_as_cold():
    cryogenic = ("--set", "ambient=77")
    thermal(*INPUTS, *cryogenic, "--steady-file", "cold")
    assert thermal(*INPUTS, *cryogenic, "--init", "cold")["blocks"]["L2"]["final_k"] < 200
    with pytest.raises(InputError, match=r"cold: line 1: .* must be in kelvin"):
        thermal(*INPUTS, "--init", "cold")


def test_a_start_file_of_another_floorplan_is_refused():
    Path("warm").write_text("Core_1,1\t330\nL3\t330\n")
    with pytest.raises(InputError, match="warm: line 2: there is no block or node named L3"):
        thermal(*INPUTS, "--init", "warm")


def test_the_start_moves_the_transient_and_not_the_steady_state():
    cold, hot = (thermal(*INPUTS, "--init", kelvin)["blocks"]["L2"] for kelvin in (300, 360))
    assert cold["steady_k"] == hot["steady_k"]
    assert hot["final_k"] - cold["final_k"] == pytest.approx(60, abs=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("grid_rows=8", "in the block model"),
        ("leakage_w_per_mm2=1", "while leakage is off"),
        ("t_pcb=1", "on what"),
    ],
)
def test_a_setting_without_effect_gets_a_warning(change, cause):
    (warning,) = thermal(*INPUTS, "--set", change)["warnings"]
    assert f"{change.partition('=')[0]} has no effect {cause}" in warning


def test_a_transient_without_an_interval_warns_of_the_default():
    assert "how long a row of power lasts" in thermal("a.flp", "a.ptrace", "--transient")["warnings"][0]


def test_a_stored_study_has_its_tables_and_pictures():
    thermal(*INPUTS, "--transient", "--grid", "8", "--heat-map", "map.png", "-o", "out")
    names = {"study.json", "blocks.csv", "nodes.csv", "heat-map.png", "transient.png"}
    assert {path.name for path in Path("out").iterdir()} == names
    assert Path("map.png").read_bytes() == Path("out/heat-map.png").read_bytes()
    assert 'inode_11,"sink beyond the spreader, south"' in Path("out/nodes.csv").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--steady-file", "a.ptrace"), "would replace an input"),
        (("--export", "a"), "would replace an input"),
        (("--steady-file", "x", "--transient-file", "x"), "same name"),
        (("--steady-file", "x", "--transient-file", "nowhere/y"), "nowhere/y: No such file"),
        (("--steady-file", "x", "--leakage", "--set", "r_convec=50"), "thermal runaway"),
        (("--grid-steady-file", "x"), "needs --model grid"),
        (("--grid", "2000"), "less than or equal to 1024"),
        (("--model", "mesh"), "'block' or 'grid'"),
        (("--set", "r_conve=1"), "did you mean r_convec"),
        (("--set", "chip.vdd_v=1.1"), "only for gem5's statistics"),
        (("-o", "x", "--runs", "y"), "either -o or --runs"),
        (("--detail", "2"), "only for a McPAT report"),
    ],
)
def test_a_refused_command_changes_no_file(arguments, message):
    with pytest.raises(InputError, match=message):
        thermal(*INPUTS, *arguments)
    assert {path.name: path.read_text() for path in Path().iterdir()} == FILES


@pytest.mark.parametrize(
    ("folder", "message"),
    [
        (TESTS / "stored" / "run-format-1", "a stored run, .* `avfmon report` draws them"),
        (Path(), "it is a folder; give a floorplan and a power trace"),
    ],
    ids=["run", "other"],
)
def test_a_folder_is_refused_with_what_to_do_instead(folder, message):
    with pytest.raises(InputError, match=message):
        thermal(folder)


@pytest.mark.parametrize("form", SAVED)
def test_a_trace_names_its_blocks_without_a_floorplan(form):
    Path("a.ptrace").write_bytes(SAVED[form](FILES["a.ptrace"]))
    assert [name.lower() for name in trace_blocks(Path("a.ptrace"))] == ["core_1,1", "l2"]


@pytest.mark.parametrize(
    ("text", "kelvin"),
    [
        ("b a\n330 340\n331 341\n", [[340, 330], [341, 331]]),
        ("b 330\na 340\n", [[340, 330]]),
        ("Unit Steady(Kelvin)\na 340\nb 330\niface_a 335\ninode_3 320\n", [[340, 330]]),
    ],
)
def test_temperatures_come_from_a_trace_or_a_steady_file(text, kelvin):
    Path("heat").write_text(text)
    assert read_temperatures(Path("heat"), ["a", "b"]).tolist() == kelvin


@pytest.mark.parametrize("text", ["a b\n340 61.5\n", "a 340\nb 61.5\n"])
def test_temperatures_in_celsius_are_refused(text):
    Path("heat").write_text(text)
    with pytest.raises(InputError, match=r"line 2: the temperature of b is 61\.5, but must be in kelvin"):
        read_temperatures(Path("heat"), ["a", "b"])
