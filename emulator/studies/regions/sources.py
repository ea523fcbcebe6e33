"""Where regions are read: in a trace that can seek, or else in copies or recordings of their stretches."""

from collections.abc import Iterator
from itertools import dropwhile
from pathlib import Path

from emulator.studies.regions.excerpts import Excerpt, Span, cut_at, joined, limited
from emulator.studies.regions.jobs import Place
from emulator.studies.regions.regions_file import Regions
from emulator.workloads.files.trace_file import write_trace
from emulator.workloads.trace import Trace
from monitor.base.atomic import saving
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress, silent
from monitor.base.read_ahead import read_ahead


def mismatch(origin: Path, regions: Regions, name: str) -> str:
    other = (
        "other content under the name" if Path(name).name == regions.trace else "another trace or program,"
    )
    return f"{origin}: these regions are of {other} {regions.trace}, so they do not fit {name}"


def has_length(regions: Regions, length: int) -> bool:
    return length == regions.instructions if regions.is_whole else length >= regions.instructions


def recorded(
    regions: Regions, origin: Path, spans: list[Span], folder: Path, on_progress: OnProgress
) -> list[Place]:
    """One for each span."""
    from emulator.studies.regions.stored_programs import restored
    from emulator.workloads.programs.parts import record_parts

    assert regions.program
    stretches = joined(spans)
    parts = [(first, stop - first) for first, stop in stretches]
    paths = record_parts(restored(regions.program, origin), parts, folder, on_progress)
    return [
        Place(str(path), first, True)
        for (first, stop), path in zip(stretches, paths, strict=True)
        for start, _ in spans
        if first <= start < stop
    ]


def copied(
    trace: Trace, regions: Regions, refusal: str, spans: list[Span], folder: Path, on_progress: OnProgress
) -> Iterator[Place]:
    """One for each span, as one pass reaches it. `refusal` is the message for a trace of another length."""
    stretches, length = joined(spans), 0

    def counted() -> Iterator[tuple[int, Block]]:
        nonlocal length
        for first, block in cut_at(read_ahead(trace.blocks()), [edge for each in stretches for edge in each]):
            on_progress("reading", length := first + len(block), block.fraction_read)
            yield first, block

    def stretch(first: int, stop: int) -> Excerpt:
        rest = (block for _, block in dropwhile(lambda each: each[0] < first, placed))
        return Excerpt(trace, lambda: limited(rest, stop - first))

    placed = counted()
    for first, stop in stretches:
        with saving(path := folder / f"{first}.trace") as file:
            write_trace(stretch(first, stop), file, silent)
        if length < min(stop, regions.instructions):
            raise InputError(refusal)
        yield from (Place(str(path), first, True) for start, _ in spans if first <= start < stop)
    if trace.fingerprint() != regions.fingerprint:  # such as the same trace in another format
        for first, _ in placed:
            if first >= regions.instructions:
                break
        if not has_length(regions, length):
            raise InputError(refusal)
