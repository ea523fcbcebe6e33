"""Traces that were captured on the executing core, in the other commands."""

from pathlib import Path

import pytest
from builders import json_of
from needs import TESTS
from random_programs import random_program

import avfmon
from emulator.machine import load_machine
from emulator.replay.slicing import cut_slice
from emulator.studies.lifetime.slowdown import measure_slowdowns
from emulator.workloads.programs.program import load_program
from emulator.workloads.programs.timed_capture import run_length

CORE = {"core.rob": 48, "core.recovery": "checkpoint"}


@pytest.fixture
def captured():
    Path("random.elf").write_bytes(random_program(3, 300))
    changes = [f"--set={key}={value}" for key, value in CORE.items()]
    return json_of("capture", "random.elf", "-o", "timed.trace", "--core", "executing", *changes)


def test_it_replays_on_the_core_that_it_was_captured_on(captured):
    untimed = json_of("capture", "random.elf", "-o", "untimed.trace")
    assert captured == untimed | {"trace": "timed.trace"}
    run = avfmon.replay("timed.trace")
    summary = run.summary
    length = run_length(load_program("random.elf"), load_machine(changes=CORE))
    assert (summary["instructions"], summary["cycles"]) == length
    assert run.manifest["machine"]["core"]["rob"] == 48
    assert summary["structures"]["rob"]["occupancy"] > summary["structures"]["rob"]["committed_occupancy"]
    assert summary["dead_fraction"] == avfmon.replay("untimed.trace").summary["dead_fraction"]
    assert summary["predictors"]["weighted"]["rob"]["estimate"] is not None
    assert cut_slice(run, 500).instructions


def test_info_and_convert_keep_its_timing(captured):
    json_of("convert", "timed.trace", "-o", "copy.trace")
    assert json_of("info", "copy.trace")["timing"] == "executing core"
    original, copy = (json_of("run", name) for name in ("timed.trace", "copy.trace"))
    assert original["structures"] == copy["structures"]


def test_whatever_would_change_its_core_says_so(captured):
    run = avfmon.replay("timed.trace", settings={"core.iq": 16, "core.rob": 192})
    assert any("that core's core.iq=64, core.rob=48" in warning for warning in run.summary["warnings"])
    with pytest.raises(avfmon.InputError, match=r"with core\.rob=48, so a sweep cannot vary that"):
        json_of("sweep", "timed.trace", "--vary", "core.rob=48,192")
    assert "those of the modelled core" in measure_slowdowns(run, [frozenset()]).warnings[0]
    assert any("timing is set aside" in warning for warning in json_of("threads", "timed.trace")["warnings"])


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"core": "gem5"}, "choose from functional, executing"),
        ({"settings": CORE}, "need --core executing"),
        ({"core": "executing", "settings": {"core.ldb_release": "complete"}}, "cannot be this machine"),
    ],
)
def test_a_capture_that_cannot_be_timed_leaves_no_file(options, cause):
    with pytest.raises(avfmon.InputError, match=cause):
        avfmon.capture("sort:train", "sort.trace", **options)
    assert not list(Path().iterdir())


def test_the_stored_sample_replays_with_its_machine():
    run = avfmon.replay(TESTS / "stored" / "timed-trace-format-1")
    assert (run.summary["instructions"], run.summary["cycles"]) == (110, 626)
    assert run.manifest["machine"]["core"]["rob"] == 48
