"""The event log of the memory system. It is off unless a core is built with `logs_memory=True`.

Both `Core` and `ExecutingCore` have a `memory_log`, a `MemoryLog` of system.py:

- `memory_log.take()` returns the rows of `EVENT` since the last call, in the order in which tags changed.
  In the trace-driven core that is program order, so cycles are not sorted. The warm-up leaves no rows.
- `memory_log.contents(level)` returns a row of `HELD` for each valid entry of a level, as it is now.

The log changes no timing. An executing core can `become` only one that also logs, or also does not.
A row's fields are:

level        Its place in `LEVELS`.
kind         LOOK_UP: the tags of a set are compared, and `hit` says whether one matched. Every access to a
             level begins with one. A miss goes on with WRITE_BACK if the victim is dirty, EVICT if there is
             a victim, and FILL. A store, a write-through or an arriving write-back ends with WRITE.
             A look-up for a fetch, load, prefetch or walk reads the line, as does a store's below the L1D.
             After a miss the next level's rows follow, and then those of the victims, the lowest first.
cause        FETCH, LOAD, STORE, PREFETCH, WALK (a read of the page table), WRITTEN_BACK (a whole line from
             above, which fills without a read), WRITTEN_THROUGH (a store's bytes; on a miss the L1D supplies
             the line) or FORWARDED (a load that the store buffer serves: it uses the tags, and no data).
cycle        When the first level accepted the access. Victims leave then.
ready        When this level has the line or translation, and so the cycle of a read, FILL or WRITE.
slot         set * ways + way. An entry keeps its slot until it is evicted. For a miss, the victim's.
tag          The physical line number, or in a TLB the virtual page number. For WRITE_BACK and EVICT, the
             victim's. Lines of the page table have the bit `PAGE_TABLE` set.
virtual      The program's own line number for that line, and -1 for the page table's. In a TLB, the frame.
address      The virtual byte address of the demand access behind all this, which for a fetch is its pc.
             An L1D prefetch that had to wait names the access during which it left its queue.
instruction  In the trace-driven core, its number from the end of the warm-up. A fetch looks a line up once
             for a run of instructions, and names the first; one that hits the DIB leaves no row.
             In the executing core, a load's or atomic's `number` in the core's own log (it may be squashed
             later), and -1 for a fetch or a store: stores write in the order in which they commit.
"""

import numpy as np

from emulator.core.memory.settings import LEVELS
from emulator.core.memory.state import numbered

__all__ = ["LEVELS"]

LOOK_UP, FILL, WRITE, WRITE_BACK, EVICT = numbered(5)
FETCH, LOAD, STORE, PREFETCH, WALK, WRITTEN_BACK, WRITTEN_THROUGH, FORWARDED = numbered(8)
PAGE_TABLE = 1 << 61

EVENT = np.dtype(
    [
        *((name, "i8") for name in ("cycle", "ready", "tag", "virtual", "instruction")),
        ("address", "u8"),
        ("slot", "i4"),
        *((name, "u1") for name in ("level", "kind", "cause")),
        ("hit", "?"),
    ]
)
HELD = np.dtype([("slot", "i4"), ("tag", "i8"), ("virtual", "i8"), ("dirty", "?")])
