"""avfmon info"""

from contextlib import closing

from avfmon.commands import options
from avfmon.commands.console import print_json, print_table, progress_bar, warn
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
    from emulator.replay.options import Options
    from emulator.replay.survey import survey
    from emulator.workloads.opening import open_trace

    how = Options(instructions=instructions, seed=seed)
    with progress_bar(trace) as advance, closing(open_trace(trace, seed, instructions, advance)) as opened:
        facts = survey(opened, how, advance)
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
