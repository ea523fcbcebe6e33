"""Comparisons and sweeps: their scores, their kept points, and Dask."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest
from builders import AVFMON, json_of, without_notice, x86_loop
from needs import long_test

import avfmon
from avfmon.cli import app
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.studies.compare.scores import Track, score
from emulator.studies.compare.study import compare
from emulator.studies.lab.cluster import Lab
from emulator.studies.lab.points import Job
from emulator.studies.store import read_study
from emulator.studies.sweep.report import report
from emulator.studies.sweep.study import designs, sweep

SHORT = {"monitor.window_cycles": 1 << 16}
# Raises in its third window, which the short trial before a study does not reach.
LATE = """import avfmon
class Late(avfmon.Predictor):
    windows = 0
    def estimate(self, window):
        self.windows += 1
        return 0.5 if self.windows < 3 else [][0]
"""
# The first worker to reach a second window dies.
FATAL = """import os, avfmon
class Fatal(avfmon.Predictor):
    structures, windows = ("iq",), 0
    def estimate(self, window):
        self.windows += 1
        if self.windows == 2 and not os.path.exists({flag!r}):
            open({flag!r}, "x").close()
            os._exit(1)
        return 0.5
"""
# Holds up every replay of a sweep but its first, for as long as the flag is there.
HELD = """import os, time, avfmon
class Held(avfmon.Predictor):
    structures = ("stb",)
    def estimate(self, window):
        deadline = time.monotonic() + 300
        while self.structure.entries > 2 and os.path.exists({flag!r}) and time.monotonic() < deadline:
            time.sleep(0.05)
        return 0.5
"""
SWEEP = ["sweep", "synthetic", "--vary", "core.stb=2,4,8", "--instructions", "200k", "--predictor", "held.py"]


def track(cycles, avf, *estimates):
    return Track(*(np.array(values, float) for values in (cycles, avf, avf, estimates)))


def compared(trace, *predictors, settings=SHORT, instructions=400_000, **options):
    how = Options(predictors, instructions=instructions, **options)
    return compare([trace], load_machine("default", settings), how, 0.2, Lab(Path("runs")))[0]


def test_scores_of_a_hand_worked_case():
    scores = score(
        {
            "long": track([300, 100], [0.1, 0.5], [0.2, 0.3], [0.1, 0.5]),
            "short": track([10], [0.3], [0.0], [0.1]),
        },
        threshold=0.2,
    )
    # By seed, `long` errs by (3 × 0.1 + 0.2) / 4 and 0, and `short` by 0.3 and 0.2.
    assert scores["mae_by_seed"] == pytest.approx([0.2125, 0.1])
    assert scores["mae"] == pytest.approx(0.15625)
    assert scores["bias"] == pytest.approx((0.025 + 0 - 0.3 - 0.2) / 4)
    assert (scores["worst"], scores["worst_trace"]) == (pytest.approx(0.25), "short")
    assert scores["seed_spread"] == pytest.approx(0.1125 / 2**0.5)
    pairs = [(0.2, 0.1)] * 3 + [(0.3, 0.5)] + [(0.1, 0.1)] * 3 + [(0.5, 0.5)] + [(0, 0.3), (0.1, 0.3)] * 4
    assert scores["correlation"] == pytest.approx(np.corrcoef(np.transpose(pairs))[0, 1])


def test_two_windows_give_no_correlation():
    assert score({"a": track([1, 1], [0.1, 0.5], [0.8, 0.9], [0.7, 0.9])}, 0.2)["correlation"] is None


def test_a_sweep_of_a_monitors_setting_shows_the_predictors_errors():
    how, machines = (
        Options(("iq-3",), 1, instructions=50_000),
        designs("default", {}, {"monitor.sample_cycles": ["64"]}, 1),
    )
    _, errors = report(sweep(["synthetic"], machines, how, Lab(Path("runs")))[0], []).tables
    plain = avfmon.replay("synthetic", settings=machines[0][0], pvs=1, instructions=50_000).summary
    assert errors.printed
    assert errors.rows == [["synthetic", 64, plain["predictors"]["iq-3"]["iq"]["mae"]]]


def test_a_sweep_warns_of_a_setting_that_changes_nothing(capsys):
    varied = ["--vary", "core.rob=8,64", "--vary", "variation.vt0_v=0.2,0.3", "--vary", "core.iq=32"]
    json_of("sweep", "synthetic", "--instructions", 2000, "--workers", 1, *varied)
    assert re.findall(r"Varying (\S+) changed no figure", capsys.readouterr().err) == ["variation.vt0_v"]


def test_protection_acts_on_the_window_after_its_estimate():
    scores = score(
        {"a": track([1, 1, 2, 3, 4], [0.9, 0.3, 0.3, 0.1, 0.3], [0.1, 0.5, np.nan, 0.1, 0.9])}, 0.2
    )
    assert scores["time_protected"] == pytest.approx((2 + 3) / 10)
    assert scores["vulnerable_time_missed"] == pytest.approx((1 + 4) / (1 + 2 + 4))
    assert scores["estimated_fraction"] == pytest.approx(9 / 11)


def test_each_seed_scores_as_a_plain_run_with_that_seed():
    Path("loop.trace").write_bytes(x86_loop(20_000))
    scores = compared("loop.trace", "iq-3", "weighted", seed=4, seeds=2)["predictors"]
    runs = [avfmon.replay("loop.trace", settings=SHORT, seed=seed).summary["predictors"] for seed in (4, 5)]
    for name in ("iq-3", "weighted"):
        assert scores[name]["iq"]["mae_by_seed"] == pytest.approx([run[name]["iq"]["mae"] for run in runs])


def test_causes_match_their_closed_forms():
    # With a fast memory nothing times out, so the baseline tends to committed occupancy × PVS.
    settings = {"memory.latency_cycles": 5, "core.rob": 64, "core.iq": 16}
    options = {"settings": settings, "instructions": 6_000_000, "pvs": 0.5}
    scores = compared("synthetic:compute", "baseline", "iq-all", seeds=3, **options)["predictors"]
    truth = avfmon.replay("synthetic:compute", **options).summary["structures"]["iq"]
    causes = {cause: part["bias"] for cause, part in scores["baseline"]["iq"]["causes"].items()}
    assert causes["unused_fields"] == pytest.approx(
        0.5 * (truth["committed_occupancy"] - truth["hvf"]), rel=0.05
    )
    assert causes["pvs"] == pytest.approx(0.5 * truth["hvf"] - truth["avf"], rel=0.05)
    assert causes["timeouts"] == pytest.approx(0, abs=1e-9)
    assert sum(causes.values()) == pytest.approx(scores["baseline"]["iq"]["bias"])
    assert scores["iq-all"]["iq"]["causes"]["unused_fields"]["mae"] == pytest.approx(0, abs=1e-9)


def test_a_slow_memory_shows_as_timeouts():
    scores = compared(
        "synthetic:pointer-chasing",
        "rob-all",
        settings={"memory.latency_cycles": 2000},
        instructions=50_000,
        pvs=1,
    )["predictors"]["rob-all"]["rob"]
    assert scores["bias"] < -0.05
    assert scores["causes"]["timeouts"]["bias"] == pytest.approx(scores["bias"], rel=0.1)


def test_only_new_or_changed_predictors_are_replayed(monkeypatch):
    replayed, work = [], Job.work
    monkeypatch.setattr(Job, "work", lambda job: replayed.append(len(job.points)) or work(job))
    Path("mine.toml").write_text('[[hmu]]\nstructure = "iq"')
    first = compared("synthetic", "baseline", "mine.toml")
    assert compared("synthetic", "baseline", "mine.toml") == first
    Path("mine.toml").write_text('[[hmu]]\nstructure = "rob"')
    compared("synthetic", "baseline", "mine.toml")
    for kept in Path("runs/studies/.points").iterdir():
        kept.write_text(kept.read_text().replace("0.", "0.1"))
    assert compared("synthetic", "baseline")["predictors"]["baseline"] == first["predictors"]["baseline"]
    compared("synthetic", "baseline", settings=SHORT | {"core.rob": 64})
    assert replayed == [2, 1, 1, 1]


def test_a_predictor_that_raises_late_fails_only_its_own_points():
    Path("late.py").write_text(LATE)
    summary = compared(
        "synthetic:branchy",
        "late.py",
        "baseline",
        settings={"monitor.window_cycles": 1 << 18},
        instructions=1_000_000,
    )
    assert list(summary["predictors"]) == ["baseline"]
    assert summary["failures"][0]["error"].startswith(
        "late.py, line 6: estimating the iq in window 2: IndexError"
    )


@pytest.mark.parametrize(
    ("varied", "predictor", "message"),
    [
        ({"core.stb": ["8", "0"]}, "baseline", "core.stb = 0: must be greater than or equal to 1"),
        ({"core.sbt": ["8"]}, "baseline", "no setting core.sbt; did you mean core.stb"),
        ({"core.int_registers": ["256", "20"]}, "baseline", "sort: core.int_registers = 20 is too few"),
        ({"core.rob": ["1"] * 200, "core.iq": ["1"] * 200}, "baseline", "40,000 points, and the limit is"),
        ({"core.stb": ["8"]}, "wieghted", "no predictor 'wieghted'; did you mean weighted"),
        ({"core.stb": ["8"]}, "late.py", "late.py, line 6: estimating the iq in window 0: IndexError"),
    ],
)
def test_an_impossible_study_is_refused_before_any_replay(varied, predictor, message, monkeypatch):
    monkeypatch.delattr(Lab, "measure")
    Path("late.py").write_text(LATE.replace("< 3", "< 0"))
    with pytest.raises(avfmon.InputError, match=message):
        sweep(["sort"], designs("default", {}, varied, 1), Options((predictor,)), Lab(Path("runs")))


@contextmanager
def held_sweep(*options, runs="runs"):
    """A command that has kept its first point, and gets no further."""
    flag = Path("held").absolute()
    flag.touch()
    Path("held.py").write_text(HELD.format(flag=str(flag)))
    command = [*AVFMON, *SWEEP, *options, "--runs", runs]
    with subprocess.Popen(command, stderr=subprocess.PIPE, start_new_session=True) as study:
        try:
            while not list(Path(runs).glob("studies/.points/*.json")):
                assert study.poll() is None
                time.sleep(0.02)
            yield study
        finally:
            flag.unlink()


@long_test
def test_a_stopped_sweep_resumes_and_equals_plain_runs(capsys):
    with held_sweep("--workers", "1") as first:
        os.killpg(first.pid, signal.SIGINT)
        assert (
            without_notice(first.stderr.read())
            == b"Interrupted. Finished points are kept; run the same command to resume.\n"
        )
    assert first.returncode == 130
    points = json_of(*SWEEP)["points"]
    assert "1 of 3 points are kept from before" in capsys.readouterr().err
    assert [point["settings"] for point in points] == [{"core.stb": entries} for entries in (2, 4, 8)]
    for point in points:
        plain = avfmon.replay("synthetic", settings=point["settings"], instructions=200_000).summary
        assert (point["ipc"], point["structures"]) == (plain["ipc"], plain["structures"])


@pytest.fixture
def cluster():
    """A scheduler with two workers on loopback, in a folder of their own."""
    Path("elsewhere").mkdir()
    with ExitStack() as stack:

        def start(*arguments):
            quiet = {"cwd": "elsewhere", "stderr": subprocess.DEVNULL}
            loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
            command = [sys.executable, "-m", "dask", *arguments, "--scheduler-file", "at.json", *loopback]
            process = stack.enter_context(subprocess.Popen(command, **quiet))
            stack.callback(process.kill)
            return process

        scheduler, file = start("scheduler", "--port", "0"), Path("elsewhere/at.json")
        workers = [start("worker", "--no-nanny", "--nthreads", "1") for _ in "ab"]
        while not (file.exists() and file.read_text().endswith("}")):
            assert scheduler.poll() is None
            time.sleep(0.05)
        yield json.loads(file.read_text())["address"], scheduler, workers


@long_test
def test_a_cluster_outlives_a_lost_worker_and_a_bad_trace_and_a_lost_scheduler_gets_one_line(
    cluster, tmp_path, capsys
):
    address, scheduler, workers = cluster
    Path("loop.trace").write_bytes(x86_loop(20_000))
    Path("damaged.trace").write_bytes(x86_loop(60_000) + b"\xff" * 6400)
    Path("fatal.py").write_text(FATAL.format(flag=str(tmp_path / "died")))
    traces = "loop.trace damaged.trace missing.trace synthetic"
    options = "--predictor fatal.py --predictor weighted --instructions 1M --seeds 1 --json"
    where = f"--set monitor.window_cycles=262144 --scheduler {address}"
    with pytest.raises(avfmon.InputError, match="some points failed"):
        app(f"compare {traces} {options} {where}".split(), standalone_mode=False)
    assert sorted(str(worker.poll()) for worker in workers) == ["1", "None"]
    summary = json.loads(capsys.readouterr().out)
    folder = Path(summary["study"])
    assert read_study(folder).title == "Predictors on 2 traces"
    assert summary["traces"] == ["loop.trace", "synthetic"]
    assert {failure["trace"] for failure in summary["failures"]} == {"damaged.trace", "missing.trace"}
    plain = avfmon.replay("synthetic", settings={"monitor.window_cycles": 262144}, instructions=1e6).summary
    mae = summary["predictors"]["weighted"]["rob"]["mae_by_trace"]["synthetic"]
    assert mae == pytest.approx(plain["predictors"]["weighted"]["rob"]["mae"])
    assert list(summary["predictors"]["fatal"]["iq"]["mae_by_trace"]) == summary["traces"]
    assert {"leaderboard.csv", "cost-iq.png"} <= {path.name for path in folder.iterdir()}
    assert not list(Path("elsewhere").rglob("*.parquet"))

    with held_sweep("--scheduler", address, runs="second") as study:
        scheduler.kill()
        assert without_notice(study.stderr.read()) == (
            b"avfmon: the scheduler was lost; finished points are kept, so run the same command again\n"
        )
    assert study.returncode == 2
