"""What `compare` and `sweep` share."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from avfmon.commands.study_output import show
from avfmon.defaults import MOST_WORKERS
from avfmon.functions.lab import IncompleteStudyError
from avfmon.functions.lab import end as end  # released here
from avfmon.functions.lab import laboratory as laboratory

Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="A Dask scheduler, such as tcp://host:8786. Without it, local processes."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(min=1, max=MOST_WORKERS, metavar="N", help="Local processes; by default one per core."),
]
Fresh = Annotated[bool, typer.Option("--fresh", help="Replay even the points that are kept from before.")]


@contextmanager
def showing_what_there_is(json: bool) -> Iterator[None]:
    """If some points fail, the others are printed before the error."""
    try:
        yield
    except IncompleteStudyError as error:
        if error.result:
            show(error.result, json)
        raise
