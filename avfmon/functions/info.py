"""avfmon.info"""

from contextlib import closing

from avfmon.arguments import Count, PathName, text
from avfmon.calls import progress, public
from avfmon.functions.replays import replay_options
from avfmon.results.result import Result, result
from avfmon.results.tables import bars, table
from emulator.replay.survey import survey
from emulator.workloads.opening import open_trace


@public
def info(trace: PathName, *, instructions: Count | None = None, seed: int = 0) -> Result:
    """Read a trace, or its first `instructions`, and say what it holds. The table is `mix`."""
    name, how = text(trace), replay_options(instructions=instructions, seed=seed)
    with progress(name) as advance, closing(open_trace(name, how.seed, how.instructions, advance)) as opened:
        facts = survey(opened, how, advance)
    records = (
        {"kind": kind, "count": facts[kind], "share": facts[kind] / facts["instructions"]}
        for kind in ("loads", "stores", "branches")
    )
    mix = table("mix", "Instruction mix", records, share=".1%")
    return result("info", facts["trace"], facts, [mix], [bars(mix, ["share"], "Share of instructions", True)])
