"""Stored runs: their summary, their files, and what damage or a failure does to them."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
from builders import random_ops, replay_ops, x86_loop
from needs import TESTS

import avfmon
from emulator.runs import columns, writer
from monitor.avf import fields

SHORT_WINDOWS = {"monitor.window_cycles": 4096, "monitor.sample_cycles": 16}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    options = {"instructions": 60_000, "settings": SHORT_WINDOWS, "seed": 7}
    return avfmon.replay("synthetic:branchy", runs=tmp_path_factory.mktemp("runs"), **options).path


@pytest.fixture
def run(stored):
    return avfmon.open_run(shutil.copytree(stored, "run"))


def test_the_summary_weighs_windows_by_their_cycles(run):
    windows, summary = (
        {name: np.array(column) for name, column in run.windows.to_pydict().items()},
        run.summary,
    )
    assert windows["partial"].tolist() == [False] * (summary["windows"] - 1) + [True]
    assert (windows["cycles"].sum(), windows["instructions"].sum()) == (summary["cycles"], 60_000)
    estimate, truth = windows["estimate_baseline_rob"], windows["rob_avf"]
    assert summary["structures"]["rob"]["avf"] == pytest.approx(np.average(truth, weights=windows["cycles"]))
    assert summary["predictors"]["baseline"]["rob"] == pytest.approx(
        {
            "estimate": np.average(estimate, weights=windows["cycles"]),
            "mae": np.average(abs(estimate - truth), weights=windows["cycles"]),
        }
    )


def test_a_moved_run_opens_whole_and_other_tools_read_it(run):
    windows, summary = run.windows, run.summary
    shutil.move(run.path, "élan vital")
    moved = avfmon.open_run("élan vital")
    assert moved.summary == summary | {"run": "élan vital"}
    assert moved.windows == windows == pq.read_table("élan vital/windows")
    assert (moved.manifest["format_version"], moved.manifest["seed"]) == (1, 7)
    assert moved.manifest["machine"]["monitor"]["window_cycles"] == 4096


def test_the_stored_queues_are_the_modelled_ones_in_their_order():
    assert tuple(fields.QUEUES) == columns.QUEUES


def test_a_run_stored_in_format_1_still_opens():
    run = avfmon.open_run(TESTS / "stored" / "run-format-1")
    assert (run.state, run.summary["instructions"], run.summary["windows"]) == (
        "complete",
        3000,
        len(run.windows),
    )
    assert sum(run.windows["instructions"].to_pylist()) == 3000


def test_no_run_overwrites_another_and_each_names_its_trace():
    Path("loop").write_bytes(x86_loop(10))
    runs = [avfmon.replay("loop") for _ in range(4)]
    assert len({run.path for run in runs}) == 4
    assert runs[0].manifest["trace"]["checksum"] == {
        "sha256": hashlib.sha256(x86_loop(10)).hexdigest(),
        "bytes": 3200,
    }


def test_numbers_depend_on_neither_blocks_nor_pace():
    def replay(**options):
        run = replay_ops(
            random_ops(0, 800), SHORT_WINDOWS | {"monitor.window_cycles": 2000}, pvs=0.9, **options
        )
        return run.windows, run.summary | {"run": None}

    assert replay() == replay(block_length=13) == replay(pace_windows_per_s=30)


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (lambda run: (run / "manifest.json").write_text("{"), "manifest.json: damaged"),
        (lambda run: (run / "manifest.json").write_text("[]"), "not the manifest of an avfmon run"),
        (
            lambda run: (run / "manifest.json").write_text(
                json.dumps({"format": "avfmon-run", "format_version": 1})
            ),
            "damaged",
        ),
        (
            lambda run: (run / "manifest.json").write_text(
                json.dumps({"format": "avfmon-run", "format_version": 2})
            ),
            "version 2",
        ),
        (lambda run: (run / "manifest.json").unlink(), "not a run"),
        (lambda run: min((run / "windows").iterdir()).write_text("x"), "0000000000.parquet: damaged"),
        (lambda run: min((run / "windows").iterdir()).unlink(), "missing"),
        (lambda run: max((run / "windows").iterdir()).unlink(), "missing"),
    ],
)
def test_a_damaged_run_is_refused_by_name(run, harm, message):
    harm(run.path)
    with pytest.raises(avfmon.InputError, match=message):
        len(avfmon.open_run(run.path).windows)


def test_a_trace_damaged_late_leaves_a_failed_run_with_its_windows():
    Path("loop").write_bytes(x86_loop(170_000) + bytes(64))
    with pytest.raises(avfmon.InputError, match="record 850,001 is damaged"):
        avfmon.replay("loop", settings=SHORT_WINDOWS)
    failed = avfmon.open_run(next(Path("runs").iterdir()))
    assert failed.state == failed.summary["state"] == "failed"
    assert "850,001" in failed.manifest["error"]
    assert len(failed.windows) == failed.summary["windows"] > 10


def test_a_full_disk_is_one_clear_error(monkeypatch):
    def no_space(*_, **__):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(writer.pq, "write_table", no_space)
    with pytest.raises(avfmon.InputError, match="cannot store the run: No space left"):
        avfmon.replay("synthetic", instructions=1000)
    assert avfmon.open_run(next(Path("runs").iterdir())).state != "complete"


def test_damage_beyond_the_instruction_limit_does_no_harm():
    Path("loop").write_bytes(x86_loop(40_000) + bytes(64))
    assert avfmon.replay("loop", instructions=199_000).state == "complete"
