"""Runs are labelled by what differs between them."""

import json
from pathlib import Path

import pytest
from needs import TESTS

from dashboard.library import Library
from emulator.machine import load_machine
from emulator.runs.control import Control, write_control

MANIFEST = (TESTS / "stored" / "run-format-1" / "manifest.json").read_text()
USUAL = {"predictors": {name: ["iq"] for name in ("baseline", "iq-3", "iq-all", "weighted")}}


def file(path, content):
    checksum = {"sha256": content * 64, "bytes": 64}
    return {"trace": {"name": Path(path).name, "format": "champsim", "path": path, "checksum": checksum}}


def on(preset="default", **changes):
    return {"machine": load_machine(preset, {f"core.{key}": n for key, n in changes.items()}).model_dump()}


def labels_of(*runs):
    """Each is a change to one manifest. They start a second apart."""
    for number, changes in enumerate(runs):
        manifest = json.loads(MANIFEST) | USUAL | file("/t/gcc", "a") | on() | {"instruction_limit": None}
        manifest |= {"started": f"2025-03-01T12:00:{number:02}"} | changes
        Path(f"runs/{number}").mkdir(parents=True)
        Path(f"runs/{number}/manifest.json").write_text(json.dumps(manifest))
    labels = Library(Path("runs")).labels()
    return [labels[str(number)] for number in range(len(runs))]


@pytest.mark.parametrize(
    ("changes", "usual", "changed"),
    [
        (on("power4"), "default machine", "power4"),
        (on("champsim-tuned"), "default machine", "champsim-tuned"),
        (on("power4", iq=20), "default machine, core.iq=64", "power4, core.iq=20"),
        ({"weighted": {"of": "regions", "parts": [{}] * 8}}, "one replay", "from 8 regions"),
        ({"requested_structures": ["l1d"]}, "no caches", "with l1d"),
        (on(rob=512), "core.rob=192", "core.rob=512"),  # and not the fields that widen with it
        (on("power4") | {"machine_file": "mine.toml"}, "default machine", "mine.toml"),
        (on(width=4, iq=8, rob=16, ldb=4, stb=4), "defaults", "core.width=4, core.iq=8, core.rob=16 +2 more"),
        ({"predictors": {"baseline": ["iq"]}}, "default predictors", "baseline"),
        ({"seed": 7}, "seed 0", "seed 7"),
        ({"instruction_limit": 2_000_000}, "whole", "2M instructions"),
        ({"warmup": 1500}, "no warm-up", "warm-up 1,500"),
        ({}, "12:00:00", "12:00:01"),
        (file("/elsewhere/link", "a"), "12:00:00", "12:00:01"),
    ],
)
def test_two_runs_of_a_trace_are_labelled_by_what_differs(changes, usual, changed):
    assert labels_of({}, changes) == [f"gcc · {usual}", f"gcc · {changed}"]


def test_what_all_runs_share_goes_unsaid():
    shared = on("power4", iq=20) | {"seed": 3}
    assert labels_of(shared, shared | file("/t/mcf", "b")) == ["gcc", "mcf"]


def test_among_other_traces_a_run_says_how_it_differs_from_most():
    small = on(rob=32)
    runs = small, small | file("/t/mcf", "b"), file("/t/lbm", "c"), small | file("/t/xz", "d") | {"seed": 1}
    assert labels_of(*runs) == ["gcc", "mcf", "lbm · core.rob=192", "xz"]


def test_different_files_of_one_name_are_told_apart():
    traces = file("/t/old/x/gcc", "a"), file("/t/new/x/gcc", "b"), file("/t/mcf", "c"), file("/t/mcf", "d")
    assert labels_of(*traces) == ["old/x/gcc", "new/x/gcc", "mcf #cccccc", "mcf #dddddd"]


def test_changes_to_a_machine_file_are_named():
    runs = (on("power4", iq=iq) | {"machine_file": "mine.toml", "seed": iq} for iq in (8, 9))
    assert labels_of(*runs) == ["gcc · core.iq=8, seed 8", "gcc · core.iq=9, seed 9"]


def test_a_long_label_still_ends_with_what_tells_it_apart():
    runs = (on(width=4, iq=iq, rob=16 + iq, ldb=iq, stb=stb) for iq, stb in ((8, 4), (8, 5), (9, 4)))
    labels = labels_of(*runs)
    assert [label.rpartition(" · ")[2] for label in labels[:2]] == ["core.stb=4", "core.stb=5"]


def test_a_users_name_wins_and_changes_no_other_label():
    labels_of({}, on(rob=32), on(rob=64))
    library = Library(Path("runs"))
    write_control(Path("runs/0"), Control(label="mine"))
    assert library.labels() == {"0": "mine", "1": "gcc · core.rob=32", "2": "gcc · core.rob=64"}
    write_control(Path("runs/1"), Control(label="mine"))
    assert library.labels()["1"] == "mine · gcc · core.rob=32"


def test_a_campaign_s_run_is_not_named_by_a_hidden_folder():
    workload = {"trace": {"name": "sort", "format": "avfmon", "workload": "sort"}}
    assert labels_of(workload, file("/runs/studies/.traces/sort", "b")) == ["sort", "campaign/sort"]


def test_a_combined_run_is_labelled_though_its_parts_began_with_different_pvs():
    pvs = json.loads(MANIFEST)["pvs"] | dict.fromkeys(("int_registers", "fp_registers", "instructions"))
    combined = file("/t/mix", "b") | {"pvs": pvs, "weighted": {"of": "runs", "parts": [{}, {}]}}
    assert labels_of({}, combined) == ["gcc", "mix · from 2 runs"]
