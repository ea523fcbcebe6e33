"""Memory dependence prediction, by Chrysos and Emer's store sets. It can affect only timing.

A load and a store that it has passed wrongly join one set. From then on the load waits for that set's stores.
"""

from emulator.core.executing.state import STORE_SET_BITS, at
from monitor.base.jit import Record, inline

NO_SET = -1
_MASK = (1 << STORE_SET_BITS) - 1
_EPOCH_BITS = 20  # the sets are dissolved every million cycles, or they would only grow


@inline
def _epoch(core: Record) -> int:
    return int(core.cycle >> _EPOCH_BITS & 0xFFFF) + 1


@inline
def set_of(core: Record, pc: int) -> int:
    entry = int(at(core.store_sets, pc >> 1 & _MASK))
    return entry & _MASK if entry >> STORE_SET_BITS == _epoch(core) else NO_SET


@inline
def join(core: Record, load_pc: int, store_pc: int) -> None:
    """If both have a set, the lower number wins."""
    of_load, of_store = set_of(core, load_pc), set_of(core, store_pc)
    number = max(of_load, of_store) if min(of_load, of_store) == NO_SET else min(of_load, of_store)
    entry = _epoch(core) << STORE_SET_BITS | (load_pc >> 1 & _MASK if number == NO_SET else number)
    core.store_sets[load_pc >> 1 & _MASK] = core.store_sets[store_pc >> 1 & _MASK] = entry
