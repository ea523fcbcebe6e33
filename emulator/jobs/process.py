"""A job's own side. A page shows the last line that it has said."""

import sys
from collections.abc import Callable

from monitor.base.cache import ON_COMPILING
from monitor.base.errors import InputError


def say(line: str) -> None:
    print(line, file=sys.stderr, flush=True)


def run_job(work: Callable[[], None]) -> int:
    """Returns the exit status."""
    ON_COMPILING.append(lambda: say("Compiling for this machine, which takes up to a minute."))
    try:
        work()
    except InputError as error:
        say(str(error))
        return 2
    return 0
