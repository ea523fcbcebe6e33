import csv
import json
from pathlib import Path

import numpy as np
import pytest
from builders import json_of
from needs import long_test

import avfmon
from avfmon.cli import app
from emulator.studies.store import read_study
from monitor.base.errors import InputError

COARSE = ("--set", "variation.cells=100")
QUICK = (*COARSE, "--dies", 2000)
PAPER_TABLE = {
    7.5: [-2, -3, -4, -4, -9],
    10: [-2, -6, -11, -19, -34],
    12.5: [-8, -12, -25, -50, -62],
    15: [-14, -37, -61, -67, -64],
}


@pytest.fixture
def variation(monkeypatch):
    monkeypatch.setattr("emulator.studies.pictures.draw", lambda figure, file: None)
    return lambda *arguments: json_of("variation", *arguments)


@pytest.fixture
def files():
    """Two blocks of 4 × 8 mm, whose mean powers are 12 W and 3 W."""
    Path("two.flp").write_text("hot 0.004 0.008 0 0\ncool 0.004 0.008 0.004 0\n")
    Path("two.ptrace").write_text("cool hot\n2 10\n4 14\n")
    return "--floorplan", "two.flp", "--ptrace", "two.ptrace"


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_the_four_cell_figures_are_near_the_papers(variation):
    found = variation("--cell")
    assert found["low_vt0_mttf_change"] == pytest.approx(-0.35, abs=0.015)
    assert found["random_only_mttf_change"] == pytest.approx(-0.007, abs=0.003)
    assert found["ttf1_change"] == pytest.approx(-0.10, abs=0.015)
    assert found["mttf_change"] == pytest.approx(-0.02, abs=0.007)
    curves = {(point["leakage_w"], point["vt0_ratio"]): point["mttf_ratio"] for point in found["curves"]}
    assert curves[0.05, 0.83] == pytest.approx(0.65, abs=0.015)
    assert curves[0.05, 0.83] < curves[0.025, 0.83] < curves[0.025, 1] == 1 < curves[0.025, 1.2]


@long_test
def test_table_one_is_within_6_points_of_the_papers_with_the_cells_vt0(variation):
    found = variation("--table", "--dies", 1000)
    points = [(leakage_w, sink) for leakage_w in PAPER_TABLE for sink in (0.6, 0.7, 0.8, 0.9, 1.0)]
    assert [(entry["leakage_w"], entry["heatsink_k_per_w"]) for entry in found["table"]] == points
    ours = np.array([entry["ttf1_change"] for entry in found["table"]])
    difference = np.abs(ours - np.ravel(list(PAPER_TABLE.values())) / 100).mean()
    assert found["mean_difference_from_paper"] == pytest.approx(difference)
    assert difference < 0.06
    assert found["settings"] == variation("--cell", "--dies", 100)["settings"]
    assert found["ttf1_change"] == ours[points.index((10, 0.8))]
    assert (found["dynamic_w"], found["grid"]) == (pytest.approx(14), [32, 31])


def test_another_chips_table_lies_around_its_own_values_and_omits_the_papers(variation):
    found = variation("--table", "--leakage-w", 4, "--heatsink-k-per-w", 1.6, *COARSE, "--dies", 100)
    assert {entry["leakage_w"] for entry in found["table"]} == {3, 4, 5, 6}
    assert {entry["heatsink_k_per_w"] for entry in found["table"]} == {1.2, 1.4, 1.6, 1.8, 2}
    assert "mean_difference_from_paper" not in found


@pytest.mark.parametrize("arguments", [("--sigma", 0), ("--sigma", 0, "--cell"), ("--leakage-w", 0)])
def test_without_variation_or_leakage_nothing_changes(variation, arguments):
    found = variation(*arguments, "--dies", 500)
    for figure in ("ttf1", "mttf"):
        assert (found[f"{figure}_change"], found[f"{figure}_interval"]) == (0, [0, 0])
    assert found["capped_dies"] == 0


def test_the_cap_is_counted_and_warned_of(variation):
    some = variation("--leakage-w", 15, "--heatsink-k-per-w", 1, *QUICK)
    assert 0 < some["capped_dies"] == round(some["capped_fraction"] * 2000) < 500
    assert "would fall further" in some["warnings"][0]
    uncapped = variation("--leakage-w", 15, "--heatsink-k-per-w", 1, "--set", "variation.cap_c=150", *QUICK)
    assert uncapped["ttf1_change"] < some["ttf1_change"] - 0.1
    every = variation("--leakage-w", 1000, "--sigma", 0.3, *QUICK)
    assert (every["capped_dies"], every["ttf1_change"]) == (2000, 0)
    assert "Even without variation" in every["warnings"][0]


def test_few_dies_get_a_warning(variation):
    assert "may be too narrow" in variation(*COARSE, "--dies", 500)["warnings"][0]


def test_a_hotspot_key_without_effect_gets_a_warning(variation, files):
    found = variation(*files, "--leakage-w", 1, "--set", "-grid_rows=128", "--set", "t_chip=2e-4", *QUICK)
    assert [warning.partition(" on ")[0] for warning in found["warnings"]] == [
        "--set grid_rows has no effect"
    ]


def test_a_floorplan_without_leakage_is_as_hot_as_avfmon_thermal_says(variation, files):
    Path("two.config").write_text("-r_convec 0.5\n-ambient 300\n-t_chip 0.0003\n")
    found = variation(*files, "--config", "two.config", "--leakage-w", 0, *QUICK)
    heat = json_of("thermal", "two.flp", "two.ptrace", "--config", "two.config", "--grid", "10x10")
    assert found["without_variation"]["hottest_c"] == pytest.approx(
        heat["hottest_cell_k"] - 273.15, abs=0.002
    )
    assert (found["dynamic_w"], found["heatsink_k_per_w"], found["warnings"]) == (15, 0.5, [])


def test_a_floorplans_leakage_comes_from_its_config_or_is_said_to_be_assumed(variation, files):
    assumed = variation(*files, *QUICK)
    assert (assumed["leakage_w"], assumed["heatsink_k_per_w"]) == (10, 0.8)
    assert "Give --leakage-w" in assumed["warnings"][0]
    law = ("leakage_used=1", "leakage_w_per_mm2=0.1", "leakage_reference_k=353.15", "r_convec=0.3")
    stated = variation(*files, *(word for change in law for word in ("--set", change)), *QUICK)
    assert (stated["leakage_w"], stated["heatsink_k_per_w"], stated["warnings"]) == (
        pytest.approx(6.4),
        0.3,
        [],
    )


def test_a_config_key_may_keep_its_dash_and_capitals(variation, files):
    assert variation(*files, "--set", "-R_convec=0.3", *QUICK)["heatsink_k_per_w"] == 0.3


def test_a_machines_package_is_said_not_to_apply_to_a_floorplan(variation, files):
    Path("cool.toml").write_text("[thermal]\nambient_c = 25")
    found = variation(*files, "--machine", "cool.toml", "--leakage-w", 1, *QUICK)
    assert "thermal section is not used" in found["warnings"][0]


def test_a_run_brings_its_own_power_leakage_package_and_settings(variation):
    """Near 60 °C the paper's leakage grows by about 2.4% per kelvin, so here the two laws agree."""
    settings = {"thermal.convection_k_per_w": 2, "chip.leakage_growth_per_k": 0.024, "variation.cells": 60}
    run = avfmon.replay("synthetic", settings=settings, instructions=50_000)
    found = variation(run.path, "--dies", 300)
    assert found["leakage_w"] == pytest.approx(11.52 * 0.6 * np.exp(0.024 * (353.15 - 383)))
    assert (found["heatsink_k_per_w"], found["settings"]["cells"]) == (2, 60)
    watts = sum(run.windows[f"{unit}_power_w"][-1].as_py() for unit in run.summary["temperature_k"])
    assert found["dynamic_w"] + found["without_variation"]["leakage_w"] == pytest.approx(watts, rel=0.01)
    hottest_c = max(run.summary["temperature_k"].values()) - 273.15
    assert found["without_variation"]["hottest_c"] == pytest.approx(hottest_c, abs=2)
    faster = variation(run.path, "--dies", 300, "--set", "chip.frequency_ghz=3")
    assert faster["dynamic_w"] == pytest.approx(1.5 * found["dynamic_w"])
    assert faster["ttf1_change"] < found["ttf1_change"] < 0


def test_the_maps_show_the_chosen_die_the_right_way_up(variation):
    found = variation(*QUICK, "--die", 7, "-o", "out")
    cells = rows_of("out/cells.csv")
    maps = {figure.name: figure for figure in read_study(Path("out")).figures}
    hottest = max(cells, key=lambda cell: float(cell["after_temperature_c"]))
    assert (found["drawn_die"]["number"], found["drawn_die"]["hottest_c"]) == (
        7,
        float(hottest["after_temperature_c"]),
    )
    assert float(hottest["y_mm"]) > 4.75  # in the core
    assert hottest == min(cells, key=lambda cell: float(cell["after_mttf_ratio"]))
    before, after = maps["temperature-before"], maps["temperature-after"]
    assert before.limits == after.limits
    assert np.mean(before.grid[0]) + 1 < np.mean(before.grid[-1])
    assert np.mean(maps["vt0-after"].grid) == pytest.approx(found["drawn_die"]["vt0_v"], abs=1e-5)
    assert np.max(maps["mttf-before"].grid) == 1


@pytest.mark.parametrize(
    ("arguments", "pictures"),
    [(COARSE, {"vt0-after", "temperature-before", "mttf-after"}), (("--cell",), {"cell-mttf", "mechanisms"})],
)
def test_people_get_a_table_csv_files_and_pictures(arguments, pictures, capsys):
    app(["variation", *arguments, "--dies", "2000"], standalone_mode=False)
    printed = capsys.readouterr()
    assert printed.err == ""
    (folder,) = Path("runs/studies").iterdir()
    summary = json.loads((folder / "study.json").read_text())["summary"]
    assert f"{summary['ttf1_change']:.1%}" in printed.out
    assert f"{summary['capped_dies']:,} of 2,000" in printed.out
    assert str(summary["ttf1_change"]) in [row["change"] for row in rows_of(folder / "changes.csv")]
    assert all((folder / f"{name}.png").read_bytes().startswith(b"\x89PNG") for name in pictures)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--sigma -0.09", "--sigma -0.09: it must be a fraction of Vt0 from 0"),
        ("--sigma 9", "such as 0.09"),
        ("--sigma nan", "--sigma nan"),
        ("--set variation.random_sigma=-1", "variation.random_sigma = -1: must be greater"),
        ("--set variation.sigma=0", "there is no setting variation.sigma"),
        ("--leakage-w -1", "--leakage-w -1: it must be from 0"),
        ("--heatsink-k-per-w inf", "--heatsink-k-per-w inf"),
        ("--dies 0", "--dies 0: it must be from 100"),
        ("--dies 200 --die 201", "numbered from 1 to 200"),
        ("--set variation.cap_c=40", "above the air's temperature"),
        ("--set variation.equal_at_c=40", "above aging.qualification_ambient_c"),
        ("--set core.rob=64", "--set core.rob: it has no effect"),
        ("--set variation.cell_c=90", "it has no effect"),
        ("--cell --set variation.correlation_range=0.1", "it has no effect"),
        ("--heatsink-k-per-w 1 --set thermal.convection_k_per_w=2", "give one of them"),
        ("--cell --leakage-w 0", "--leakage-w is for a whole die"),
        ("--cell --set variation.cell_leakage_w=1", "cannot be as cool as 85 °C"),
        ("--floorplan two.flp", "go together"),
        ("nowhere", "nowhere: there is no such run"),
        ("nowhere --machine power4", "a run has its own"),
    ],
)
def test_impossible_values_get_a_clear_message(arguments, message):
    with pytest.raises(InputError, match=message):
        json_of("variation", *arguments.split())
