"""From a trace or a program to its regions: one pass to cluster its intervals, and one to prepare them."""

import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from emulator.core.branch.along_trace import BranchPredictor
from emulator.core.branch.settings import BranchSettings
from emulator.studies.regions import signatures
from emulator.studies.regions.clustering import cluster
from emulator.studies.regions.excerpts import Digest, Span, cut_at, joined, limited
from emulator.studies.regions.recent_lines import MOST_LINES, RecentLines
from emulator.studies.regions.regions_file import Region, Regions, StoredProgram, packed_lines
from emulator.studies.regions.signatures import MOST_INTERVALS, Signatures
from emulator.workloads.files.trace_file import TraceFile
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.base.instructions import Block
from monitor.base.progress import OnProgress
from monitor.base.read_ahead import read_ahead

if TYPE_CHECKING:
    from emulator.workloads.programs.program import Program

# docs/regions.md says which traces these were chosen on.
BUDGET = 0.1  # of the instructions, for regions and their warm-ups
_USUAL_REGIONS, _LEAST_REGIONS = 32, 4
_SHORTEST, _LONGEST = 10_000, 500_000  # interval; the second also bounds a warm-up
_MEASURED_SHARE = 0.4  # of a region with its warm-up
_LEAD_IN_INSTRUCTIONS = 48_000_000  # of a program, recorded in all to see what its caches hold

Placed = Iterable[tuple[int, Block]]  # each with the number of its first instruction


class Request(NamedTuple):
    """What is None follows from the length."""

    interval: int | None = None
    clusters: int | None = None
    warmup: int | None = None
    instructions: int | None = None
    seed: int = 0


def regions_of_trace(trace: Trace, request: Request, on_progress: OnProgress) -> Regions:
    if not trace.can_repeat:
        raise InputError(
            f"{trace.name}: choosing regions takes two passes, so save the stream to a file first"
        )
    warnings, next_pc = dict.fromkeys(trace.warnings), 0

    def noted(blocks: Iterator[Block]) -> Iterator[Block]:
        nonlocal next_pc
        count = 0
        for block in blocks:
            warnings.update(dict.fromkeys(block.warnings))
            on_progress("counting blocks", count := count + len(block), block.fraction_read)
            next_pc = block.next_pc
            yield block

    def read(_: list[Span], places: list[int]) -> Placed:
        return cut_at(read_ahead(limited(trace.blocks(), places[-1])), places)

    blocks = noted(read_ahead(limited(trace.blocks(), request.instructions)))
    counted = signatures.of_blocks(blocks, request.interval or _SHORTEST)
    warnings.update(dict.fromkeys(trace.check_so_far()))
    is_whole = not next_pc and counted.instructions.sum() != request.instructions
    facts = {"fingerprint": trace.fingerprint(), "is_whole": bool(is_whole), "warnings": list(warnings)}
    return _choose(trace.name, counted, request, read, on_progress, program=None, **facts)


def regions_of_program(
    program: "Program", stored: StoredProgram, request: Request, on_progress: OnProgress
) -> Regions:
    from emulator.workloads.programs.parts import count_blocks, record_parts

    name, interval = Path(program.executable.name).name, request.interval or _LONGEST
    counts = count_blocks(program, interval, on_progress)
    warnings = list(counts.warnings)
    if status := counts.outcome.exit_status:
        warnings.append(f"The program exited with status {status}.")
    facts = {"fingerprint": "", "is_whole": True, "warnings": warnings}
    with tempfile.TemporaryDirectory(prefix="avfmon-") as folder:

        def recorded(spans: list[Span]) -> Iterator[TraceFile]:
            parts = [(first, stop - first) for first, stop in spans]
            for path in record_parts(program, parts, Path(folder), on_progress):
                with closing(TraceFile(path.open("rb"), name)) as part:
                    yield part

        def read(spans: list[Span], places: list[int]) -> Placed:
            lead_in = _LEAD_IN_INSTRUCTIONS // len(spans)
            stretches = joined((max(0, first - lead_in), stop) for first, stop in spans)
            for (first, _), part in zip(stretches, recorded(stretches), strict=True):
                yield from cut_at(part.blocks(), places, first)

        if counts.instructions <= _LEAD_IN_INSTRUCTIONS:  # so all of it is recorded anyway
            [regions] = [
                regions_of_trace(whole, request, on_progress)
                for whole in recorded([(0, counts.instructions)])
            ]
            return regions.model_copy(update={**facts, "program": stored})
        if (shorter := _sizes(counts.instructions, request)[0]) < interval:
            interval, counts = shorter, count_blocks(program, shorter, on_progress)
        counted = signatures.of_vectors(counts.vectors, interval)
        return _choose(name, counted, request, read, on_progress, program=stored, **facts)


def _sizes(instructions: int, request: Request) -> tuple[int, int, int]:
    """The interval, the number of regions and the warm-up, within the budget where they are free."""
    budget, count = int(BUDGET * instructions), request.clusters or _USUAL_REGIONS
    fitting = int(_MEASURED_SHARE * budget / count) // _SHORTEST * _SHORTEST
    interval = request.interval or min(max(fitting, _SHORTEST), _LONGEST)
    least_warmup = min(interval, _LONGEST) if request.warmup is None else request.warmup
    count = request.clusters or min(count, max(_LEAST_REGIONS, budget // (interval + least_warmup)))
    spare = min((budget // count - interval) // 1000 * 1000, _LONGEST)
    return interval, count, max(spare, least_warmup) if request.warmup is None else request.warmup


def _choose(
    name: str,
    counted: Signatures,
    request: Request,
    read: Callable[[list[Span], list[int]], Placed],
    on_progress: OnProgress,
    **facts: Any,
) -> Regions:
    """`read` gives at least these spans, cut at these places."""
    total = int(counted.instructions.sum())
    interval, count, warmup = _sizes(total, request)
    if request.interval and total > request.interval * MOST_INTERVALS:
        raise InputError(
            f"{name}: --interval {interval:,} cuts its {total:,} instructions into more than "
            f"{MOST_INTERVALS:,} intervals; it must be at least {-(-total // MOST_INTERVALS):,}"
        )
    counted = counted.merged(max(interval // counted.interval, -(-len(counted.counts) // MOST_INTERVALS)))
    on_progress("clustering", total, None)
    clusters, order = cluster(counted, count, request.seed)
    lengths = counted.instructions
    firsts = [each.interval * counted.interval for each in clusters]
    drafts = [
        _Draft(max(0, first - warmup), first, first + int(lengths[each.interval]))
        for first, each in zip(firsts, clusters, strict=True)
    ]
    places = sorted({place for draft in drafts for place in (draft.start, draft.first, draft.stop)})
    _prepare(drafts, read([(draft.start, draft.stop) for draft in drafts], places), on_progress)
    weights = (np.bincount(order, lengths) / total).tolist()
    regions = [
        draft.region(weight=weight, neighbour=each.neighbour, spread=each.spread)
        for draft, weight, each in zip(drafts, weights, clusters, strict=True)
    ]
    return Regions(
        trace=name,
        instructions=total,
        interval=counted.interval,
        seed=request.seed,
        regions=regions,
        order=order.tolist(),
        **facts,
    )


class _Draft:
    """A region while the second pass goes through it."""

    def __init__(self, start: int, first: int, stop: int) -> None:
        self.start, self.first, self.stop = start, first, stop
        self._digest, self._cold_mispredictions = Digest(), 0

    def begin(self, lines: RecentLines, has_seen_all: bool) -> None:
        entries, self._predictor = lines.entries(), BranchPredictor(BranchSettings())
        self._lines, self._knows_all_lines = packed_lines(entries), has_seen_all and len(entries) < MOST_LINES

    def add(self, first: int, block: Block, warm_mispredictions: int) -> None:
        mispredictions = int(np.count_nonzero(self._predictor.redirects(block)))
        if first >= self.first:
            self._digest.add(block)
            self._cold_mispredictions += mispredictions - warm_mispredictions

    def region(self, **of_cluster: Any) -> Region:
        return Region(
            first=self.first,
            instructions=self.stop - self.first,
            warmup=self.first - self.start,
            digest=str(self._digest),
            cold_mispredictions=max(0, self._cold_mispredictions),
            knows_all_lines=self._knows_all_lines,
            recent_lines=self._lines,
            **of_cluster,
        )


def _prepare(drafts: Sequence[_Draft], blocks: Placed, on_progress: OnProgress) -> None:
    lines, predictor, seen = RecentLines(), BranchPredictor(BranchSettings()), 0
    for first, block in blocks:
        mispredictions = int(np.count_nonzero(predictor.redirects(block)))
        for draft in drafts:
            if first == draft.start:
                draft.begin(lines, seen == first)
            if draft.start <= first < draft.stop:
                draft.add(first, block, mispredictions)
        lines.add(block)
        seen += len(block)
        on_progress("noting the caches", seen, (first + len(block)) / drafts[-1].stop)
