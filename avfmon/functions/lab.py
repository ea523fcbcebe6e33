"""What `compare`, `sweep` and `inject` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from avfmon.arguments import optional_count
from avfmon.calls import progress, tell
from avfmon.defaults import MOST_WORKERS
from avfmon.functions.storing import check_destination
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from avfmon.results.result import Result
    from emulator.studies.lab.cluster import Lab
    from emulator.studies.lab.findings import Findings


class IncompleteStudyError(InputError):
    """Some points of a study failed. `result` holds the others, and is stored."""

    def __init__(self, message: str, result: "Result | None" = None) -> None:
        super().__init__(message)
        self.result = result


@contextmanager
def laboratory(
    name: str,
    runs: Path,
    output: Path | None,
    scheduler: str | None,
    workers: int | None,
    fresh: bool,
    parts: str = "points",
) -> Iterator["Lab"]:
    workers = optional_count("--workers", workers, 1, MOST_WORKERS)
    if scheduler is not None and workers:
        raise InputError("--workers starts local processes, so it cannot go with --scheduler")
    from emulator.studies.lab.cluster import Lab

    check_destination(output, runs)
    try:
        with progress(name, "replays" if parts == "points" else None) as advance:
            yield Lab(runs, scheduler or None, workers, fresh, advance, tell)
    except KeyboardInterrupt:
        tell(f"Interrupted. Finished {parts} are kept; run the same command to resume.")
        raise


def end(findings: "Findings", result: "Result | None" = None) -> None:
    """Once the results are stored. A script must not take part of a study for all of it."""
    if findings.failures:
        first, *others = findings.errors()
        more = f" (and {len(others)} more)" if others else ""
        raise IncompleteStudyError(f"some points failed: {first}{more}", result)
