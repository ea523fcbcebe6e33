"""avfmon info"""

import avfmon
from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, warn
from dashboard.text import percent


def info(
    trace: options.Trace,
    instructions: options.Instructions = None,
    seed: options.Seed = 0,
    json: options.Json = False,
) -> None:
    """Read a trace and say what it holds.

    Example: avfmon info gcc.champsimtrace.xz
    """
    facts = avfmon.info(trace, instructions=instructions, seed=seed).summary
    if json:
        print_json(facts)
    else:
        total = facts["instructions"]
        rows = [
            (key.capitalize(), facts[key])
            for key in ("trace", "format", "compression", "registers", "timing")
            if facts.get(key)
        ]
        rows.append(("Instructions", f"{total:,}"))
        rows += [
            (key.capitalize(), f"{facts[key]:,} ({percent(facts[key] / total)})")
            for key in ("loads", "stores", "branches")
        ]
        rows += [("Deadness", facts["deadness"]), ("Dead instructions", percent(facts["dead_fraction"]))]
        print_table(rows)
    warn(facts["trace"], facts["warnings"])
