"""What a stored run replayed, for work that replays it again."""

from pathlib import Path

from emulator.replay.options import Options
from emulator.runs.reader import Run
from emulator.runs.weighted import why_no_replay
from emulator.workloads.opening import open_trace
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress


def options_of(run: Run) -> Options:
    """Those that decide its instructions."""
    manifest = run.manifest
    if cause := why_no_replay(manifest):
        raise InputError(f"{run.path}: {cause}")
    return Options(
        warmup=manifest["warmup"],
        instructions=manifest["instruction_limit"],
        repeat=manifest["repeat"],
        seed=manifest["seed"],
    )


def trace_path(run: Run) -> Path:
    facts = run.manifest["trace"]
    return Path(facts.get("path") or facts["name"])


def reopen(run: Run, on_progress: OnProgress, traces: Path | None = None) -> Trace | None:
    """None if its file is gone or has changed. One that has moved is looked for in `traces`."""
    facts, options, path = run.manifest["trace"], options_of(run), trace_path(run)
    if facts.keys() & {"workload", "workloads", "phases"}:
        return open_trace(facts["name"], options.seed, options.last_instruction, on_progress)
    for place in (path, *([traces / path.name] if traces else [])):
        if place.is_file():
            trace = open_trace(str(place.absolute()), options.seed, options.last_instruction, on_progress)
            if trace.has_checksum(facts.get("checksum")):
                return trace
            trace.close()
    return None
