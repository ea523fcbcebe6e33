import json
import os
import signal
import subprocess
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pyarrow.parquet as pq
import pytest
from builders import AVFMON, json_of
from random_programs import random_program
from riscv import EXIT, elf, encode

import avfmon
from avfmon.cli import run_command
from dashboard import plots, study_panels
from emulator.replay.slicing import cut_slice
from emulator.studies.store import read_study

KEYS = {"faults", "outcomes", "measured", "interval", "sdc", "crash", "hang", "ace_bound", "false_dead"}


@pytest.fixture(autouse=True)
def _program(_work_in_an_empty_folder):
    Path("random.elf").write_bytes(random_program(1, 200))


def test_a_campaign_is_a_stored_study_beside_its_run(monkeypatch, capsys):
    options = "--structure", "RF", "rename_map", "--faults=20", "--by-window", "--workers=1", "--json"
    assert run_command(["inject", "random.elf", *options, "--runs", "kept", "--", "iq"]) == 0
    summary = json.loads(capsys.readouterr().out)
    assert (summary["program"], list(summary["structures"])) == ("random.elf iq", ["rf", "rename_map"])
    for figures in summary["structures"].values():
        assert all(
            part.keys() >= KEYS for part in (figures, *figures["fields"].values(), *figures["windows"])
        )
    assert [summary["structures"]["rename_map"][key] for key in ("ace_bound", "false_dead")] == [None, None]

    folder = Path(summary["study"])
    study = avfmon.open_study(folder)
    assert folder.parent == Path("kept/studies")
    assert study.summary == summary
    assert pq.read_table(folder / "faults.parquet").num_rows == 40
    assert study_panels.cards(study)
    assert "error_y" in plots.of_study(study.figures[0])["data"][0]

    path = Path(summary["run"]).absolute()
    monkeypatch.chdir(folder)
    run = avfmon.open_run(path)
    assert [run.summary[key] for key in ("ipc", "instructions")] == [summary["ipc"], summary["instructions"]]
    assert cut_slice(run, 0).instructions


def test_it_prints_tables_and_says_whose_figures_they_are(capsys):
    assert run_command(["inject", "random.elf", "--structure", "rf", "--faults", "9", "-o", "out"]) == 0
    printed = capsys.readouterr().out
    assert all(
        words in printed
        for words in ("ACE bound", "Silent FIT", "this design of core", "pictures are in out")
    )
    assert read_study(Path("out")).summary["structures"]["rf"]["faults"] == 9


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--structure robs", "did you mean rob?"),
        ("--structure iq lsq", "no structure 'lsq'"),
        ("--structure iq --bits 0", "--bits must be"),
        ("--structure all --bits 9", "rename_map has only 8 bits"),
        ("--structure iq --margin 5", "such as 0.005"),
        ("--structure iq --faults 0", "--faults must be"),
        ("--structure all --faults 200k", "the limit is 1,000,000"),
        ("--structure iq --margin 0.1 --faults 10", "either --faults or --margin"),
        ("--structure iq --registers fp", "--registers cannot go with --structure"),
        ("--structure iq --workers 1 --scheduler x", "cannot go with --scheduler"),
        ("--structure iq --set core.rob=512 --set fields.iq.rob_index.bits=8", "fields.iq.rob_index.bits=9"),
        ("--structure iq --max-instructions 50", "has not ended after 50"),
        ("--structure iq -o random.elf", "it is not a folder"),
        *((words, f"{words.split()[0]} needs --structure") for words in ("--bits 0", "--plain", "--set a=1")),
    ],
)
def test_bad_input_gets_one_line(words, cause, capsys):
    assert run_command(["inject", "random.elf", *words.split()]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(Path().glob("runs/*/manifest.json"))


@pytest.mark.parametrize(
    ("name", "cause"),
    [("tiny.trace", "a trace"), ("synthetic", "a trace"), ("crash.elf", "crash.elf: at 0x10000")],
)
def test_only_a_program_that_ends_can_be_struck(name, cause):
    Path("crash.elf").write_bytes(elf([encode("ld", 5), *EXIT]))
    json_of("capture", "random.elf", "-o", "tiny.trace")
    with pytest.raises(avfmon.InputError, match=cause):
        avfmon.inject(name, structure="iq")


def test_a_program_that_runs_otherwise_the_second_time_gets_one_line(monkeypatch):
    from emulator.studies.injection import campaign

    measure = campaign.run_length
    monkeypatch.setattr(campaign, "run_length", lambda *given: (measure(*given)[0], 100))
    with pytest.raises(avfmon.InputError, match="does not run the same way twice"):
        avfmon.inject("random.elf", structure="iq", faults=1, workers=1)


def test_the_study_replaces_no_input():
    Path("faults.parquet").write_text("mine")
    with pytest.raises(avfmon.InputError, match="would replace an input"):
        avfmon.inject("random.elf", structure="rf", faults=1, workers=1, stdin="faults.parquet", output=".")
    assert Path("faults.parquet").read_text() == "mine"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_the_command(ending):
    arguments = ["inject", "random.elf", "--structure", "rf", "--faults", "50k", "--plain", "--workers", "2"]
    with subprocess.Popen([*AVFMON, *arguments], stderr=subprocess.PIPE, start_new_session=True) as process:
        try:
            while not list(Path().glob("runs/studies/.faults/*/*.part")):
                assert process.poll() is None
                time.sleep(0.02)
            assert len(psutil.Process(process.pid).children()) == 2
            (os.killpg if ending == signal.SIGINT else os.kill)(process.pid, ending)
            said = process.communicate(timeout=60)[1]  # it ends only when the workers have let go of it
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert b"Traceback" not in said
    assert ending == signal.SIGKILL or (process.returncode, b"to resume" in said) == (130, True)
