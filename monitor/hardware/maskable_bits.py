"""What a profile can know, without timing, of the bits that dead instructions mask in the queues."""

from functools import cache

import numpy as np

from monitor.avf.ace import QueueAce
from monitor.avf.fields import FieldTables
from monitor.avf.liveness import DEAD, LIVE, Liveness
from monitor.base.instructions import INSTRUCTION_CLASSES, INT, REGISTERS, Block
from monitor.base.jit import Array, kernel
from monitor.hardware.pvs import MaskableValues

MASKABLE_COLUMNS = 2 * len(MaskableValues._fields)
_IQ = MaskableValues._fields.index("iq")

# The dataflow schedule is of no machine in particular. These round figures are assumptions.
_STEP_SLOTS = 4  # instructions dispatched in the time of one integer operation
_SLOW_STEPS = 4  # of a load, a multiplication, a division or an FP operation
_WINDOW_INSTRUCTIONS = 64


@cache
def _table() -> Array:
    """Rows by masking level and instruction class. A profile knows only the default fields."""
    ace_bits = QueueAce(FieldTables(), loads_held_to_commit=True).ace_changes().cumsum(axis=2)
    live = (ace_bits - ace_bits[DEAD]).max(axis=2)
    return np.concatenate([live, np.broadcast_to(live[LIVE], live.shape)], axis=2).reshape(
        -1, MASKABLE_COLUMNS
    )


class MaskableBits:
    """Takes a trace's blocks in order.

    A bit of the IQ counts for as long as its instruction would wait for operands if only dependences held it
    up. Neighbours stay about equally long in the other queues, so there each bit counts once.
    """

    def __init__(self) -> None:
        self._ready, self._retired = np.zeros(REGISTERS, np.int64), np.zeros(_WINDOW_INSTRUCTIONS, np.int64)
        self._count = self._dispatched = 0

    def counts(self, block: Block, liveness: Liveness) -> Array:
        """One row per instruction: for each queue its live maskable bits, then for each all of them."""
        levels = liveness.instructions["masking"].astype(np.int64)
        counts: Array = _table().take(levels * INSTRUCTION_CLASSES + block.instructions["traits"], axis=0)
        waits = np.empty(len(block), np.int64)
        self._dispatched = _wait(
            block.instructions, self._count, self._dispatched, self._ready, self._retired, waits
        )
        self._count += len(block)
        counts[:, _IQ :: len(MaskableValues._fields)] *= waits[:, None]
        return counts


@kernel
def _wait(
    instructions: Array, first: int, dispatched: int, ready: Array, retired: Array, waits: Array
) -> int:
    """Time is in dispatch slots. Returns when the last instruction was dispatched."""
    for row, instruction in enumerate(instructions):
        place = (first + row) % _WINDOW_INSTRUCTIONS
        dispatched = max(dispatched + 1, retired[place])
        issued = dispatched + _STEP_SLOTS
        for source in instruction.sources:
            issued = max(issued, ready[source])
        is_slow = instruction.loads > 0 or instruction.operation != INT
        done = issued + _STEP_SLOTS * (_SLOW_STEPS if is_slow else 1)
        for destination in instruction.destinations:
            ready[destination] = done
        ready[0] = 0
        retired[place] = max(done, retired[place - 1])
        waits[row] = issued - dispatched
    return dispatched


def live_shares(counts: Array, otherwise: float) -> MaskableValues:
    """From a sum of such rows. `otherwise` is for a queue in which they had no maskable bit."""
    live, maskable = counts.reshape(2, -1).tolist()
    return MaskableValues(
        *(part / whole if whole else otherwise for part, whole in zip(live, maskable, strict=True))
    )
