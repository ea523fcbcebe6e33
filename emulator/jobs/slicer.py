"""The process that cuts a slice: python -m emulator.jobs.slicer RUN START_CYCLE TRACES_FOLDER"""

import os
import sys
from pathlib import Path

from emulator.jobs.process import run_job, say
from emulator.replay.slicing import cut_slice
from emulator.runs.quick import open_quickly
from emulator.runs.slices import write_slice


def _report(stage: str, count: int, fraction: float | None) -> None:
    say(f"{stage.capitalize()}: {count / 1e6:,.1f} M instructions{f', {fraction:.0%}' if fraction else ''}")


def main(run: str, start_cycle: str, traces: str) -> int:
    def cut() -> None:
        write_slice(Path(run), cut_slice(open_quickly(Path(run)), int(start_cycle), Path(traces), _report))

    return run_job(cut)


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # a normal exit would wait for threads that work ahead
