"""avfmon.convert"""

from contextlib import closing

from avfmon.arguments import PathName, count, path, text
from avfmon.calls import progress, public
from avfmon.results.result import Result, result
from emulator.workloads.files.trace_file import write_trace
from emulator.workloads.opening import open_trace
from monitor.base.atomic import saving


@public
def convert(trace: PathName, output: PathName, *, seed: int = 0) -> Result:
    """Write any trace to `output` in avfmon's own format. The result can be given as a trace."""
    name, target, seed = text(trace), path(output), count("--seed", seed)
    with (
        progress(name) as advance,
        closing(open_trace(name, seed, None, advance)) as opened,
        saving(target, name) as file,
    ):
        instructions, warnings = write_trace(opened, file, advance)
    summary = {"trace": str(target), "instructions": instructions, "warnings": warnings}
    return result("convert", opened.name, summary, path=target)
