"""The instructions that a replay takes from its trace: repeated, and cut to length."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from emulator.replay.options import Options
from monitor.avf.liveness import Analysed, split
from monitor.base.errors import InputError
from monitor.base.instructions import Block

TRAINING_INSTRUCTIONS = 1 << 18  # for the PVS, if there is no profile


def feed(passes: Callable[[], Iterator[Analysed]], options: Options) -> Iterator[Analysed]:
    """No block straddles the end of the warm-up or of the PVS training.

    Deadness is found first, so it sees past the instruction limit and never past the end of the trace.
    """
    end, count = options.last_instruction, 0
    for block, liveness in _split_at(
        _repeated(passes, options.repeat), {options.warmup, TRAINING_INSTRUCTIONS, end or 0}
    ):
        count += len(block)
        if end:
            block = replace(block, fraction_read=max(count / end, block.fraction_read or 0))
        yield block, liveness
        if count == end:
            return


def after_warm_up(
    blocks: Iterator[Analysed], instructions: int, trace_name: str, *trainees: Callable[[Block], None]
) -> Iterator[Analysed]:
    """Show the first blocks to each of `trainees` at once. Returns the rest."""
    count = 0
    for block, liveness in blocks:
        if count >= instructions:
            return itertools.chain([(block, liveness)], blocks)
        for train in trainees:
            train(block)
        count += len(block)
    raise nothing_after_warm_up(trace_name, instructions, count)


def nothing_after_warm_up(trace_name: str, warmup: int, instructions: int) -> InputError:
    return InputError(
        f"{trace_name}: the warm-up of {warmup:,} instructions leaves none of its {instructions:,} to replay"
    )


def _repeated(passes: Callable[[], Iterator[Analysed]], times: int) -> Iterator[Analysed]:
    for turn in range(times):
        for block, liveness in passes():
            fraction = block.fraction_read
            yield (
                replace(block, fraction_read=None if fraction is None else (turn + fraction) / times),
                liveness,
            )


def _split_at(blocks: Iterable[Analysed], places: set[int]) -> Iterator[Analysed]:
    count = 0
    for analysed in blocks:
        for place in sorted(places):
            if count < place < count + len(analysed[0]):
                head, analysed = split(analysed, place - count)
                count = place
                yield head
        count += len(analysed[0])
        yield analysed
