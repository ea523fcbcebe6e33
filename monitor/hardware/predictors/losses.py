"""Hits that a sampling predictor lost to the width of its counters."""

from collections import Counter
from collections.abc import Iterable

from monitor.hardware.hmu import Design, Tally

_MOST_LOST = 0.1  # of a structure's hits, weighted by bits as its estimate is


def loss_warnings(tallies: Iterable[tuple[str, Design, Tally]]) -> list[str]:
    fired, to_marks, to_counters = Counter[str](), Counter[str](), Counter[str]()
    for predictor, design, tally in tallies:
        name, bits = f"{predictor} ({design.structure.upper()})", design.watched.bits
        fired[name] += bits * tally.fired
        to_marks[name] += bits * (tally.fired - tally.marked)
        to_counters[name] += bits * (tally.marked % (1 << design.counter_bits))
    faults = (
        (
            to_marks,
            "HMU marks saturate in {}, as instructions wait long enough to be picked again.",
            "Raise mark_bits in the predictor's file, or monitor.sample_cycles.",
        ),
        (
            to_counters,
            "The ACU's hit counter underflows in {}: too few hits came to carry them into an estimate.",
            "Replay more, or lower monitor.counter_bits or the predictor's own counter_bits.",
        ),
    )
    return [
        f"{fault.format(', '.join(names))} Over {_MOST_LOST:.0%} of the hits are lost. {advice}"
        for lost, fault, advice in faults
        if (names := [name for name in fired if lost[name] > _MOST_LOST * fired[name]])
    ]
