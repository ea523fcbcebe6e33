"""avfmon.report"""

import math
from pathlib import Path

from avfmon.arguments import PathName, optional_number, optional_path, path
from avfmon.calls import public
from avfmon.results.result import Result, result
from monitor.base.atomic import saving
from monitor.base.errors import InputError


@public
def report(
    run: PathName,
    output: PathName | None = None,
    *,
    predictor: str | None = None,
    target_years: float | None = None,
) -> Result:
    """Write a run as one HTML file that opens offline, by default under the run's name in this folder.

    It plots the estimates of `predictor`, or of the first. `target_years` is the life that 99% should reach,
    and without it there is no verdict.
    """
    folder, years = path(run), optional_number("--target-years", target_years)
    target = optional_path(output) or Path(f"{folder.resolve().name}.html")
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: report writes HTML, so the name must end in .html")
    if years is not None and not 0 < years < math.inf:
        raise InputError(f"--target-years must be above 0, not {years:g}")
    from dashboard import report as page
    from emulator.runs.quick import open_quickly

    opened = open_quickly(folder)
    with saving(target) as file:
        file.write(page.report(opened, predictor, years).encode("utf-8", "backslashreplace"))
    summary = {"run": str(folder), "output": str(target), "windows": opened.window_count}
    return result(
        "report", opened.summary["trace"], summary, warnings=opened.summary["warnings"], path=target
    )
