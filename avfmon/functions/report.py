"""avfmon.report"""

import math
from pathlib import Path

from avfmon.arguments import Names, PathName, PathNames, optional_number, optional_path, paths, texts
from avfmon.calls import public
from avfmon.results.result import Result, result
from monitor.base.atomic import saving
from monitor.base.errors import InputError


@public
def report(
    run: PathNames,
    output: PathName | None = None,
    *,
    predictor: str | None = None,
    target_years: float | None = None,
    spare: Names = None,
    degrade: Names = None,
) -> Result:
    """Write runs and stored studies as one HTML file that opens offline, by default named after the first.

    One run is shown whole, and several are overlaid. Any study, a campaign too, follows them.
    Of one run, it plots the estimates of `predictor`, or of the first. `target_years` is the life that 99%
    should reach, and without it there is no verdict. With `spare` or `degrade`, as in `lifetime`, it ends
    with each run's life under that protection.
    """
    folders, years = paths(run), optional_number("--target-years", target_years)
    if not folders:
        raise InputError("give at least one run or study")
    first = folders[0].parent if folders[0].is_file() else folders[0]
    target = optional_path(output) or Path(f"{first.resolve().name}.html")
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{target}: report writes HTML, so the name must end in .html")
    if years is not None and not 0 < years < math.inf:
        raise InputError(f"--target-years must be above 0, not {years:g}")
    from dashboard import reporting, static_page

    sections, runs = reporting.of_folders(folders, predictor, years, texts(spare), texts(degrade))
    with saving(target) as file:
        file.write(static_page.page(sections).encode("utf-8", "backslashreplace"))
    summary = {
        "run": str(runs[0].path) if runs else None,
        "output": str(target),
        "windows": sum(each.window_count for each in runs),
        "sections": [section.title for section in sections],
    }
    subject = runs[0].summary["trace"] if len(runs) == len(folders) == 1 else target.name
    warnings = dict.fromkeys(warning for section in sections for warning in section.warnings)
    return result("report", subject, summary, warnings=list(warnings), path=target)
