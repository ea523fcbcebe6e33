"""A campaign's faults, counted by the cell that each one struck."""

from collections import Counter
from collections.abc import Iterable, Mapping

import numpy as np

from emulator.studies.injection.campaign import Campaign
from emulator.studies.injection.records import (
    are_in,
    outcome_names,
)
from monitor.avf.calibration import cells
from monitor.avf.calibration.cells import HARMS, Cell
from monitor.avf.calibration.rates import Counts
from monitor.avf.fields import EVENTS, QUEUES, Field
from monitor.avf.liveness import DEAD
from monitor.base.jit import Array


def count_cells(campaign: Campaign) -> dict[str, Counts]:
    """By structure. Free entries, and the bytes of registers that are not ACE, are in no cell."""
    counts: dict[str, Counts] = {}
    faults = campaign.faults
    for structure in campaign.targets:
        own = are_in(faults, structure)
        if structure in QUEUES:
            own &= faults["is_occupied"]
            struck = _queue_cells(campaign, structure, own)
        else:
            own &= campaign.verdicts["is_ace"]
            struck = [Cell(cells.VALUE, cells.LIVE)] * int(own.sum())
        ended = Counter(zip(struck, outcome_names(faults[own]), strict=True))
        counts[structure] = {
            cell: (total, *(ended[cell, harm] for harm in HARMS)) for cell, total in Counter(struck).items()
        }
    return counts


def pooled(programs: Iterable[Mapping[str, Counts]]) -> dict[str, Counts]:
    """A structure in which no fault struck a cell is left out."""
    sums: dict[str, dict[Cell, tuple[int, ...]]] = {}
    for counts in programs:
        for structure, own in counts.items():
            for cell, numbers in own.items():
                before = sums.setdefault(structure, {}).get(cell, (0,) * len(numbers))
                sums[structure][cell] = tuple(a + b for a, b in zip(before, numbers, strict=True))
    return dict(sums)


def _queue_cells(campaign: Campaign, queue: str, own: Array) -> list[Cell]:
    bits, verdicts, numbers = campaign.faults["bit"][own], campaign.verdicts[own], campaign.field_numbers[own]
    struck, start = [Cell("", "")] * len(bits), 0
    for number, (name, field) in enumerate(campaign.experiment.machine.fields.of(queue).items()):
        rows = np.flatnonzero(numbers == number)
        owners = verdicts[rows]
        states, classes = _states(field, bits[rows] - start, owners), cells.class_of(owners["traits"])
        for row, commits, state, stage, kind in zip(
            rows, owners["commits"], states.tolist(), owners["stage"], classes, strict=True
        ):
            struck[row] = (
                Cell(name, state, cells.STRETCHES[stage], cells.CLASSES[kind])
                if commits
                else Cell(name, cells.WRONG_PATH)
            )
        start += field.bits
    return struck


def _states(field: Field, bits: Array, owners: Array) -> Array:
    is_dead = owners["masking"] == DEAD
    if field.used_by == "bytes_stored":
        # Only the verdict tells which bytes of a live store are dead, and only while they are exposed.
        is_dead |= (owners["stage"] >= EVENTS.index(field.start)) & ~owners["is_ace"]
    is_used = bits < field.bits_used()[owners["traits"]]
    return np.where(is_used, np.where(is_dead, cells.DEAD, cells.LIVE), cells.UNUSED)
