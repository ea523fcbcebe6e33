"""The process that cuts a slice: python -m emulator.jobs.slicer RUN START_CYCLE TRACES_FOLDER"""

import os
import sys
from pathlib import Path

from emulator.replay.slicing import cut_slice
from emulator.runs.quick import open_quickly
from emulator.runs.slices import write_slice
from monitor.base.cache import ON_COMPILING
from monitor.base.errors import InputError


def _say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def _report(stage: str, count: int, fraction: float | None) -> None:
    _say(f"{stage.capitalize()}: {count / 1e6:,.1f} M instructions{f', {fraction:.0%}' if fraction else ''}")


def main(run: str, start_cycle: str, traces: str) -> int:
    ON_COMPILING.append(lambda: _say("Compiling for this machine, which takes up to a minute."))
    try:
        write_slice(Path(run), cut_slice(open_quickly(Path(run)), int(start_cycle), Path(traces), _report))
    except InputError as error:
        _say(str(error))
        return 2
    return 0


if __name__ == "__main__":
    os._exit(main(*sys.argv[1:]))  # a normal exit would wait for threads that work ahead
