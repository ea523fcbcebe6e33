"""A structure is one file and one line of a list. These tests add the architecture page's to a copy."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from needs import TESTS, long_test

import avfmon
from dashboard.report import report

pytestmark = long_test  # as they run a copy of the source

TOY = TESTS / "toy_structure.py"
RELEASED_RUN = TESTS / "stored" / "run-format-1"
ENTRIES, BITS = 192, 192 * 64

_PAGES = """
import json, pathlib, sys
from dashboard.library import Library
from dashboard.pages import compare, live
from dashboard.view import View
from plotly.io.json import to_json_plotly

assert "numba" not in sys.modules
library, page = Library(pathlib.Path("runs")), {"live": live, "compare": compare}[sys.argv[1]]
parts = {query: page._parts(library, View(query)) for query in sys.argv[2:]}
shown = {query: {part.target: part.make() for part in own} for query, own in parts.items()}
print(to_json_plotly({"layout": page.layout(library, View()), **shown}, engine="json"))
"""


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    home = tmp_path_factory.mktemp("toy")
    source = home / "source"
    for name in ("avfmon", "dashboard", "emulator", "monitor", "traces"):
        shutil.copytree(TESTS.parent / name, source / name)
    listing = source / "monitor" / "avf" / "structures" / "__init__.py"
    shutil.copy(TOY, listing.with_name("results.py"))
    listing.write_text(listing.read_text().replace('    "fp_rf",\n', '    "fp_rf",\n    "results",\n'))

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(source)}
        done = subprocess.run([sys.executable, *arguments], cwd=home, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout.decode()

    def command(line):
        return python("-m", "avfmon", *line.split())

    printed = command("run sort --instructions 30k --set monitor.window_cycles=4096")
    run = avfmon.open_run(next((home / "runs").glob("*-sort")))  # here, where nothing declares it
    shutil.copytree(RELEASED_RUN, home / "runs" / "old")
    return SimpleNamespace(python=python, command=command, printed=printed, run=run)


def test_its_columns_agree_with_the_register_files_own_count_of_written_results(toy):
    column = toy.run.column
    assert toy.run.window_count > 2
    assert ENTRIES * column("results_occupancy") == pytest.approx(256 * column("rf_hvf") - 31)
    assert column("results_hvf") == pytest.approx(column("results_occupancy"))
    assert column("results_avf") == pytest.approx(column("results_hvf") * (1 - column("results_dead")))
    assert column("results_avf").min() > 0 < column("results_dead").max()
    assert column("results_sdc_fit") == pytest.approx(0.001 * BITS * column("results_avf"))


def test_it_is_in_the_summary_and_adds_to_the_fit(toy):
    own, rates = toy.run.summary["structures"]["results"], toy.run.summary["soft_errors"]
    for measure in ("avf", "dead"):
        mean = np.average(toy.run.column(f"results_{measure}"), weights=toy.run.column("cycles"))
        assert own[measure] == pytest.approx(mean)
    others = sum(each["sdc_fit"] for name, each in rates["structures"].items() if name != "results")
    assert rates["sdc_fit"] - others == pytest.approx(0.001 * BITS * own["avf"])
    (line,) = (line for line in toy.printed.splitlines() if line.startswith("RESULTS"))
    assert {f"{own['avf']:.1%}", f"{own['dead']:.1%}"} <= set(line.split()) and "Dead results" in toy.printed


def test_a_sweep_varies_its_protection_and_tabulates_it(toy):
    line = "sweep synthetic --instructions 20k --vary soft_errors.results=parity --json"
    found = json.loads(toy.command(line))
    (point,) = found["points"]
    rates, avf = point["soft_errors"]["structures"]["results"], point["structures"]["results"]["avf"]
    assert rates["sdc_fit"] == 0 < avf and rates["due_fit"] == pytest.approx(0.001 * BITS * avf)
    assert "results_avf" in (toy.run.path.parents[1] / Path(found["study"]) / "points.csv").read_text()


@pytest.mark.parametrize("page", ["live", "compare"])
def test_a_page_plots_it_for_a_run_that_has_it_and_for_no_other(toy, page):
    new, old = (f"run={name}&structures=added" for name in (toy.run.path.name, "old"))
    shown = json.loads(toy.python("-c", _PAGES, page, new, old))
    cards = str([shown["layout"], shown[new].get("added-cards.children")])
    assert "Result buffer" in cards and "results-plot" in cards
    plotted = shown[new]["results-plot.figure"]["data"][0]["y"]
    assert plotted == pytest.approx(100 * toy.run.column("results_avf"))
    assert not shown[new]["results-card.hidden"]
    assert shown[old][{"live": "added-cards.hidden", "compare": "results-card.hidden"}[page]]
    assert "results-plot.figure" not in shown[old]


def test_its_run_is_reported_whole_where_it_is_not_declared(toy):
    page = report(toy.run)
    assert "<h3>Result buffer</h3>" in page and "Dead results" in page
    assert "&quot;name&quot;:&quot;RESULTS&quot;" in page  # its line in the plot of FIT


def test_the_recipe_in_the_docs_is_this_file():
    assert TOY.read_text() in (TESTS.parent / "docs" / "architecture.md").read_text("utf-8")
