"""avfmon.export"""

import sys

from pyarrow import csv

from avfmon.arguments import PathName, path
from avfmon.calls import public
from avfmon.results.result import Result, result
from avfmon.results.run import Run
from avfmon.results.tables import table
from monitor.base.atomic import saving
from monitor.base.errors import InputError


@public
def export(run: PathName, output: PathName) -> Result:
    """Write a run's windows as CSV, one row each; "-" is standard output. The table lists the `columns`."""
    opened, target = Run(path(run)), path(output)
    if not len(windows := opened.windows):
        raise InputError(f"{opened.path}: the run is {opened.state} and has no finished window")
    if str(target) == "-":
        if not hasattr(sys.stdout, "buffer"):
            raise InputError("this standard output takes no CSV; name a file")
        csv.write_csv(windows, sys.stdout.buffer)
    else:
        if target.suffix.lower() != ".csv":
            raise InputError(f"{target}: export writes CSV, so the name must end in .csv")
        with saving(target) as file:
            csv.write_csv(windows, file)
    summary = {"run": str(opened.path), "output": str(target), "windows": len(windows)}
    columns = table("columns", "Columns", ({"column": name} for name in windows.column_names))
    return result(
        "export", opened.summary["trace"], summary, [columns], warnings=opened.warnings, path=target
    )
