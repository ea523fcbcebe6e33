"""What happened to the caches and TLBs, as two streams: the program's accesses, and the entries' changes.

Both are in order of `cycle`, and within a cycle in order of `turn`. On a tie the access comes first.
"""

import numpy as np

from monitor.avf.caches.declaration import CACHES, TLBS, entry_bits, index_bits
from monitor.avf.structure import Machine
from monitor.base.jit import Array, inline

LEVELS = (*CACHES, *TLBS)
L1I, L1D, L2, LLC = range(len(CACHES))

# READ_ANY is a system call whose buffers the trace does not show.
FETCH, READ, WRITE, READ_ANY = range(4)
ACCESS = np.dtype(
    [
        ("cycle", "i8"),
        ("address", "u8"),
        ("turn", "u4"),
        ("kind", "u1"),
        ("size_bytes", "u1"),
        ("live", "u1"),  # bit k stands for bytes k, k + 8 and so on
        ("certain", "u1"),  # the same, if what the trace leaves open is not needed
    ]
)

(
    MISS,
    HIT,
    WALK,  # a look-up that reads a line of the page table
    FILL,
    SUPPLIED,  # a fill of the L2 with the line of a write-through L1D
    DIRTIED,
    WRITE_BACK,
    EVICT,
    KEPT,  # still there when the replay ends
) = range(9)
CHANGE = np.dtype(
    [
        ("cycle", "i8"),
        ("tag", "i8"),  # the physical line's number, or the virtual page's
        ("line", "i8"),  # the program's own number for it; negative for a line of the page table
        ("slot", "i4"),  # set * ways + way
        ("turn", "u4"),
        ("level", "u1"),
        ("kind", "u1"),
    ]
)

_GEOMETRY = np.dtype(
    [(name, "i8") for name in ("first_slot", "entries", "ways", "index_bits", "tag_bits", "can_be_dirty")]
)


def geometry_of(machine: Machine) -> Array:
    """A row for each of LEVELS. Their slots are numbered through, from `first_slot`."""
    rows, first = np.zeros(len(LEVELS), _GEOMETRY), 0
    for level, name in enumerate(LEVELS):
        entries, ways = int(machine.memory.entries(name)), getattr(machine.memory, f"{name}_ways")
        bits = entry_bits(name, machine)
        rows[level] = first, entries, ways, index_bits(name, machine), bits["tag"], "dirty" in bits
        first += entries
    return rows


@inline
def bits_set(word: np.uint64) -> int:
    word -= word >> np.uint64(1) & np.uint64(0x5555555555555555)
    word = (word & np.uint64(0x3333333333333333)) + (word >> np.uint64(2) & np.uint64(0x3333333333333333))
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(word * np.uint64(0x0101010101010101) >> np.uint64(56)))
