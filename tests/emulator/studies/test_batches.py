"""A sweep's machines share one reading of their trace, and give what each would alone."""

import gzip
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from builders import x86_loop
from simulated_logs import log

import avfmon
from emulator.machine import load_machine
from emulator.replay.options import Options
from emulator.replay.predictors.sources import choose
from emulator.studies.lab.batches import batches, work
from emulator.studies.lab.points import Job, Point
from emulator.studies.lab.subjects import subjects
from emulator.workloads.analysis import Analysis
from emulator.workloads.formats.text import text_trace


def all_figures(run, options, sources):
    kept = ("cycles", "structures", "predictors", "warnings")
    return {key: run.summary[key] for key in kept} | {"windows": repr(run.windows.to_pydict())}


def jobs_of(trace, robs=(16, 48, 128), predictors=("iq-3",), **options):
    (subject,), _ = subjects([trace])
    machines = (load_machine("default", {"core.rob": rob, "monitor.window_cycles": 4096}) for rob in robs)
    sources = tuple(choose(predictors))
    return [
        Job.of({"key": Point(subject, each, Options(**options), sources, all_figures)}) for each in machines
    ]


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(text_trace, "BLOCK_INSTRUCTIONS", 250)


@pytest.mark.parametrize(
    ("kind", "options", "cores"),
    [
        ("spike-commit", {"warmup": 300, "repeat": 2}, 1),
        ("gem5-exec", {"instructions": 700}, 2),
        ("gem5-o3pipeview", {}, 2),
    ],
)
def test_a_batch_reads_its_trace_once_and_equals_single_replays(kind, options, cores, monkeypatch):
    Path("log").write_bytes(gzip.compress("".join(log(kind, 1500)).encode())[:-4])
    jobs, readings, fractions, start = jobs_of("log", **options), [], [], Analysis.__init__
    alone = [job.work() for job in jobs]
    monkeypatch.setattr(Analysis, "__init__", lambda self, *given: readings.append(start(self, *given)))
    assert work(jobs, cores, fractions.append) == alone
    assert isinstance(alone[-1]["key"], dict) and alone[0] != alone[-1]
    assert (len(readings), fractions[-1], sorted(fractions)) == (1, 1, fractions)


def test_a_machine_that_fails_leaves_the_others_running():
    Path("log").write_text("".join(log("gem5-o3pipeview", 1500)))
    jobs = jobs_of("log", robs=(4, 128))
    too_small, roomy = work(jobs)
    assert "core.rob" in too_small["key"]
    assert [too_small, roomy] == [job.work() for job in jobs]


def test_damage_fails_every_machine_with_its_line():
    Path("log").write_bytes(x86_loop(60_000) + b"\xff" * 6400)
    jobs = jobs_of("log", robs=(64, 128))
    assert work(jobs) == [alone := jobs[0].work()] * 2
    assert "record" in alone["key"]


def test_an_interrupt_ends_every_thread():
    def interrupt(fraction):
        if fraction > 0.5:
            raise KeyboardInterrupt

    Path("log").write_text("".join(log("gem5-o3pipeview", 1500)))
    jobs, before = jobs_of("log"), set(threading.enumerate())
    with pytest.raises(KeyboardInterrupt):
        work(jobs, 2, interrupt)
    assert not [each for each in set(threading.enumerate()) - before if "ThreadPool" in each.name]


@pytest.mark.parametrize(
    ("traces", "machines", "workers", "sizes"),
    [(1, 8, 1, [8]), (1, 8, 2, [4, 4]), (1, 3, 64, [1] * 3), (1, 17, 2, [5, 4, 4, 4]), (8, 6, 2, [6] * 8)],
)
def test_batches_keep_every_worker_busy_and_are_bounded(traces, machines, workers, sizes):
    (job,) = jobs_of("synthetic", robs=[64])
    jobs = [replace(job, trace=str(trace)) for trace in range(traces) for _ in range(machines)]
    found = batches(jobs, workers)
    assert [len(batch) for batch in found] == sizes
    assert all(len({job.trace for job in batch}) == 1 for batch in found)


def test_a_python_predictor_has_its_module_to_itself():
    class Mine(avfmon.Predictor):
        def estimate(self, window):
            return 0.5

    assert list(map(len, batches(jobs_of("synthetic", predictors=[Mine]), 1))) == [1, 1, 1]
