"""One pool of physical registers for all results, as ChampSim has it.

It also holds the committed value of each register that the trace has named since the warm-up.
"""

import numpy as np

from emulator.core.sizes import MOST_ENTRIES
from monitor.base.instructions import OPERAND_SLOTS, REGISTERS
from monitor.base.jit import Array, Record, inline

_RING = 2 * MOST_ENTRIES
POOL = np.dtype(
    [
        *((name, "i8") for name in ("seen", "taken", "given_back")),
        ("is_seen", "u1", REGISTERS),
        ("freed", "i8", _RING),  # a ring over results: when each gave back the register it replaced
    ],
    align=True,
)


@inline
def take(pool: Record, registers: int, sources: Array, destinations: Array, unnamed: np.uint8) -> int:
    """When there is a register for each destination but `unnamed`. One instruction always fits."""
    pool.is_seen[0] = 1
    for slot in range(OPERAND_SLOTS):
        source, destination = sources[slot], destinations[slot]
        pool.taken += (destination != 0) & (destination != unnamed)
        if not pool.is_seen[source] & pool.is_seen[destination]:
            for register in (source, destination):
                pool.seen += pool.is_seen[register] == 0
                pool.is_seen[register] = 1
    spare = max(registers - pool.seen, OPERAND_SLOTS)
    cycle: int = pool.freed[np.uint64(pool.taken - 1 - spare & _RING - 1)]
    return cycle


@inline
def give_back(pool: Record, commit: int) -> None:
    for slot in range(OPERAND_SLOTS):  # later results overwrite those too many
        pool.freed[np.uint64(pool.given_back + slot & _RING - 1)] = commit
    pool.given_back = pool.taken
