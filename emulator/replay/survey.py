"""What a trace holds, found without timing it."""

from typing import Any

import numpy as np

from emulator.readers.trace import Trace
from emulator.replay.feed import OnProgress, feed
from emulator.replay.options import Options


def survey(trace: Trace, options: Options, on_progress: OnProgress) -> dict[str, Any]:
    columns = {"loads": "loads", "stores": "stores", "branches": "branch"}
    counts = dict.fromkeys(["instructions", *columns], 0)
    dead, warnings = 0, list(trace.warnings)
    for block, liveness in feed(trace, options):
        counts["instructions"] += len(block)
        for key, column in columns.items():
            counts[key] += int(np.count_nonzero(block.instructions[column]))
        dead += int(np.count_nonzero(liveness.instructions["dead"])) if liveness else 0
        warnings += block.warnings
        on_progress(counts["instructions"], block.fraction_read)
    return {
        "trace": trace.name,
        "format": trace.format,
        **trace.identity(),
        **counts,
        "deadness": trace.deadness,
        "dead_fraction": None if trace.deadness == "none" else dead / counts["instructions"],
        "warnings": list(dict.fromkeys(warnings)),
    }
