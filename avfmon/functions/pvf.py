"""avfmon.pvf"""

from contextlib import closing, nullcontext

from avfmon.arguments import PathName, count, optional_path, text
from avfmon.calls import progress, public
from avfmon.results.result import Result, result
from avfmon.results.tables import bars, table
from emulator.replay.survey import pvf_report
from emulator.workloads.opening import open_trace
from monitor.base.atomic import saving


@public
def pvf(trace: PathName, output: PathName | None = None, *, granularity: int = 1, seed: int = 0) -> Result:
    """Find what is dead in a trace, with `granularity` bytes live or dead together: 1, 2, 4 or 8.

    With an `output` the PVF trace is stored, and the result can be given as `run`'s `pvf`.
    The table is `dead_events`.
    """
    name, target = text(trace), optional_path(output)
    granularity, seed = count("--granularity", granularity, None), count("--seed", seed)
    with (
        progress(name) as advance,
        closing(open_trace(name, seed, None, advance)) as opened,
        saving(target, name) if target else nullcontext() as file,
    ):
        summary = pvf_report(opened, file, granularity, advance)
    summary["output"] = target and str(target)
    total = max(sum(summary["dead_events"].values()), 1)
    records = ({"event": key, "count": n, "share": n / total} for key, n in summary["dead_events"].items())
    events = table("dead_events", "Dead events", records, share=".1%")
    return result("pvf", opened.name, summary, [events], [bars(events, ["count"], "Events")], path=target)
