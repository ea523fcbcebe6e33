"""What a trace holds, found without timing it."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from emulator.replay.feed import feed
from emulator.replay.options import Options
from emulator.workloads.analysis import Analysis
from emulator.workloads.trace import Trace
from monitor.avf.liveness import DEAD_EVENTS, Analysed
from monitor.base.progress import OnProgress, reported
from monitor.base.read_ahead import read_ahead
from monitor.hardware.profiler import mean_values


def survey(trace: Trace, options: Options, on_progress: OnProgress) -> dict[str, Any]:
    columns = {"loads": "loads", "stores": "stores", "branches": "branch"}
    counts = dict.fromkeys(["instructions", *columns], 0)
    dead, warnings = 0, list(trace.warnings)
    with Analysis(trace, on_progress) as analysis:
        for block, liveness in reported(feed(analysis.blocks, options), on_progress, "reading"):
            counts["instructions"] += len(block)
            for key, column in columns.items():
                counts[key] += int(np.count_nonzero(block.instructions[column]))
            dead += liveness.dead_count() if liveness else 0
            warnings += block.warnings
    warnings += trace.check_so_far()
    return {
        "trace": trace.name,
        "format": trace.format,
        **trace.identity(),
        **counts,
        "timing": "executing core" if trace.recorded_machine else "recorded" if trace.is_timed else None,
        "deadness": trace.deadness,
        "dead_fraction": None if trace.deadness == "none" else dead / counts["instructions"],
        "warnings": list(dict.fromkeys(warnings)),
    }


def pvf_report(
    trace: Trace, file: BinaryIO | None, granularity_bytes: int, on_progress: OnProgress
) -> dict[str, Any]:
    """Analyses the trace, into `file` if there is one."""
    events, warnings = np.zeros(1 + len(DEAD_EVENTS), np.int64), list(trace.warnings)

    def counted(analysis: Analysis) -> Iterator[Analysed]:
        for block, liveness in reported(read_ahead(analysis.blocks()), on_progress, "counting"):
            assert liveness
            events[:] += np.bincount(liveness.instructions["event"], minlength=len(events))
            warnings.extend(block.warnings)
            yield block, liveness

    with Analysis(trace, on_progress) as analysis:
        size_bytes = analysis.store(file, granularity_bytes).size_bytes
        live = mean_values(counted(analysis), trace.register_files)
    by_cause = dict(zip(DEAD_EVENTS, events[1:].tolist(), strict=True))
    return {
        "trace": trace.name,
        "instructions": int(events.sum()),
        "deadness": trace.deadness,
        "granularity": granularity_bytes,
        "dead_fraction": 1 - live.instructions,
        "register_pvf": live.int_registers,
        "fp_register_pvf": live.fp_registers,
        "dead_events": {
            name: by_cause[name] for name in ("dead", "transitively_dead", "masked", "transitively_masked")
        },
        "size_bytes": size_bytes,
        "warnings": list(dict.fromkeys(warnings)),
    }
