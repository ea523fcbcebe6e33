"""The constant tables of a graded HMU: of 256 flips in a picked entry, how many do harm."""

import numpy as np

from monitor.avf.calibration.cells import HARMS, STRETCHES
from monitor.avf.calibration.rates import Calibration
from monitor.avf.fields import EVENTS, QUEUES
from monitor.base.instructions import INSTRUCTION_CLASSES
from monitor.base.jit import Array
from monitor.hardware.entry_bits import EntryBits, places_of

FULL_GRADE = 256
_COMMITTED = EVENTS.index("commit")


class GradeTable(EntryBits):
    """To an HMU it is an entry of FULL_GRADE bits, of which as many as the grade are in use.

    `live` and `dead` hold the grades by instruction class and the last event passed. A register's committed
    value has passed the commit. A result in flight has not, and its grade is 0: it takes the place of a live
    value that the PVS has counted.
    """

    def __init__(self, live: Array, dead: Array) -> None:
        self.bits, self.used_by = FULL_GRADE, np.ones(INSTRUCTION_CLASSES, bool)
        self.live, self.dead = live, dead
        self._exposed, self._maskable = live, live - dead

    def _places(self, picks: Array) -> Array:
        places: Array = places_of(picks) + (picks["mapping"] != 0)
        return places


def grade_tables(calibration: Calibration, structure: str) -> tuple[GradeTable, GradeTable]:
    """Of any harm, and of silent corruption."""
    shares = np.zeros((2, INSTRUCTION_CLASSES, len(EVENTS), len(HARMS)))  # if live, and if dead
    if structure in QUEUES:
        traits, entry_bits = np.arange(INSTRUCTION_CLASSES), calibration.fields.entry_bits(structure)
        for is_dead in (0, 1):
            bits = calibration.harmful_bits(structure, traits, np.full(len(traits), is_dead), 0 * traits)
            shares[is_dead, :, : len(STRETCHES)] = bits / entry_bits
    else:
        shares[0, :, _COMMITTED] = calibration.register_rates(structure)
    return _rounded(shares.sum(axis=-1)), _rounded(shares[..., HARMS.index("sdc")])


def _rounded(shares: Array) -> GradeTable:
    live, dead = np.rint(FULL_GRADE * shares).astype(np.int32)
    return GradeTable(live, np.minimum(live, dead))
