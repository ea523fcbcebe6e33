"""The instructions that a replay takes from its trace: repeated, analysed for deadness and cut to length."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from emulator.readers.trace import Trace
from emulator.replay.options import Options
from monitor.avf import deadness
from monitor.avf.deadness import Liveness
from monitor.avf.profile import TRAINING_INSTRUCTIONS
from monitor.errors import InputError
from monitor.instructions import Block

Analysed = tuple[Block, Liveness | None]
# Called with the instructions read so far, warm-up included, and the fraction of the work done if known.
OnProgress = Callable[[int, float | None], None]


def feed(trace: Trace, options: Options) -> Iterator[Analysed]:
    """No block straddles the end of the warm-up or of the PVS training."""
    if options.repeat > 1 and not trace.can_repeat:
        raise InputError(f"{trace.name}: a stream cannot be repeated; save it to a file first")
    end = options.last_instruction
    blocks = _split_at(_repeated(trace, options.repeat), {options.warmup, TRAINING_INSTRUCTIONS, end or 0})
    # Deadness looks past the instruction limit, where the trace goes on.
    analysed = ((block, None) for block in blocks) if trace.deadness == "none" else deadness.analyse(blocks)
    count = 0
    for block, liveness in analysed:
        count += len(block)
        if end:
            block = replace(block, fraction_read=max(count / end, block.fraction_read or 0))
        yield block, liveness
        if count == end:
            return


def _repeated(trace: Trace, times: int) -> Iterator[Block]:
    for turn in range(times):
        for block in trace.blocks():
            fraction = block.fraction_read
            yield replace(block, fraction_read=None if fraction is None else (turn + fraction) / times)


def _split_at(blocks: Iterable[Block], places: set[int]) -> Iterator[Block]:
    count = 0
    for block in blocks:
        for place in sorted(places):
            if count < place < count + len(block):
                head, block = block.split(place - count)
                count = place
                yield head
        count += len(block)
        yield block
