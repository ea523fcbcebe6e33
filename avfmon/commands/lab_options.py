"""What `compare` and `sweep` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from avfmon.commands.console import progress_bar, say
from avfmon.commands.study_output import check_destination
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.studies.lab.cluster import Lab
    from emulator.studies.lab.findings import Findings

Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler, such as tcp://host:8786. Without it, local processes."
    ),
]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, metavar="N", help="Local processes; by default one per core.")
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Replay even the points that are kept from before.")]


@contextmanager
def laboratory(
    name: str, runs: Path, output: Path | None, scheduler: str | None, workers: int | None, fresh: bool
) -> Iterator["Lab"]:
    if scheduler is not None and workers:
        raise InputError("--workers starts local processes, so it cannot go with --scheduler")
    from emulator.studies.lab.cluster import Lab

    check_destination(output, runs)
    try:
        with progress_bar(name, counting="replays") as advance:
            yield Lab(runs, scheduler or None, workers, fresh, advance, say)
    except KeyboardInterrupt:
        say("Interrupted. Finished points are kept; run the same command to resume.")
        raise


def end(findings: "Findings") -> None:
    """Once the results are out. A script must not take part of a study for all of it."""
    if findings.failures:
        first, *others = findings.errors()
        raise InputError(f"some points failed: {first}{f' (and {len(others)} more)' if others else ''}")
