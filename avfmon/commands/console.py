"""What commands print. Results go to standard output and all else to standard error."""

import json
import re
import sys
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any

from avfmon.calls import Caller, called_by
from avfmon.calls import with_input_warnings as with_input_warnings
from monitor.base.input_warnings import collected_warnings
from monitor.base.progress import OnProgress, silent

if TYPE_CHECKING:
    from emulator.studies import results

# A word longer than any file name was quoted from a damaged file.
_ENDLESS_WORD = re.compile(r"([^\s/]{255})[^\s/]+")


def printable(text: str) -> str:
    """File names may hold line breaks, terminal codes or undecodable bytes."""
    return "".join(character if character.isprintable() else ascii(character)[1:-1] for character in text)


def say(line: str) -> None:
    line = _ENDLESS_WORD.sub(r"\1…", line)
    print(printable(line), file=sys.stderr, flush=True)


@cache
def announce_compiling() -> None:
    say("Compiling for this machine, which takes up to a minute. Later runs start at once.")


def warn(trace: str, warnings: Iterable[str]) -> None:
    """All but the input warnings, which name their own file and are shown once."""
    for warning in warnings:
        if warning not in collected_warnings():
            say(f"warning: {trace}: {warning}" if trace else f"warning: {warning}")


@contextmanager
def showing_input_warnings() -> Iterator[None]:
    """At the end, also of a command that fails, since they may be the cause."""
    terminal = Caller(progress_bar, say, lambda warning: say(f"warning: {warning}"))
    with called_by(terminal):
        try:
            yield
        finally:
            for warning in collected_warnings():
                if warning not in terminal.warned:
                    say(f"warning: {warning}")


def print_json(value: Any) -> None:
    if isinstance(value, dict) and collected_warnings():
        value = value | {"warnings": with_input_warnings(value.get("warnings", ()))}
    print(json.dumps(value, allow_nan=False), flush=True)


def print_table(
    rows: Iterable[Sequence[str]], header: Sequence[str] = (), texts: Container[int] = (0,)
) -> None:
    """With a header, the columns that are not among `texts` hold numbers."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    rows = list(rows)
    table = Table(
        box=box.SIMPLE_HEAD if header else None, show_header=bool(header), show_edge=False, pad_edge=False
    )
    for place in range(len(rows[0])):
        title = Text(printable(header[place]) if header else "")
        table.add_column(title, justify="right" if header and place not in texts else "left", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    console = Console(width=None if sys.stdout.isatty() else 1000)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)


@contextmanager
def progress_bar(name: str, counting: str | None = None) -> Iterator[OnProgress]:
    """`counting` names what the stages count, such as "dies", if that is not instructions."""
    if not sys.stderr.isatty():
        yield silent
        return
    from rich import progress
    from rich.console import Console

    current_stage = ""

    def advance(stage: str, count: int, fraction: float | None) -> None:
        nonlocal current_stage
        if stage != current_stage:
            current_stage = stage
            bar.reset(task, status=stage)
        elapsed_s = max(bar.tasks[0].elapsed or 0, 0.05)
        done = f"{count / 1e6:,.1f} M instr, {count / elapsed_s / 1e6:.1f} M/s"
        if things := "faults" if stage == "injecting" else counting:
            done = f"{count:,} {things}"
        bar.update(task, total=None if fraction is None else 1, completed=fraction, status=f"{stage}: {done}")

    bar = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(bar_width=None),
        progress.TaskProgressColumn(),
        progress.TextColumn("{task.fields[status]}"),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    )
    task = bar.add_task(printable(name)[:24], total=None, status="starting")
    with bar:
        yield advance


def records(table: "results.Table") -> list[dict[str, Any]]:
    return [dict(zip((column.key for column in table.columns), row, strict=True)) for row in table.rows]
