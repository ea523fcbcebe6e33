"""The load buffer. Loads pass stores whose addresses are unknown, and take their data when it is due."""

from emulator.core.executing import bits
from emulator.core.executing.cache_data import accesses
from emulator.core.executing.log import note_of
from emulator.core.executing.state import NEVER, age, at, entry_at
from emulator.core.executing.store_sets import NO_SET
from emulator.core.executing.stores import forwarded, has_unknown_older_store
from emulator.core.functional import pages, steps
from emulator.core.functional.pages import ADDRESS_BITS, Memory
from emulator.core.memory import ports
from emulator.core.memory.caches import Caches
from emulator.core.memory.events import LOAD
from emulator.core.memory.state import DTLB
from emulator.riscv.arithmetic import shift_right
from emulator.riscv.semantics import TO_FP_FILE
from monitor.base.instructions import FP_FILE, INT_FILE
from monitor.base.jit import Record, inline


@inline
def load_of(core: Record, operation: Record) -> Record:
    return entry_at(core.ldb, core.ldb_ring, operation.ldb_index)


@inline
def load_age(core: Record, load: Record) -> int:
    return age(core, load.control >> bits.LDB_ROB_SHIFT)


@inline
def issue_load(
    core: Record, caches: Caches, memory: Memory, operation: Record, control: int, address: int
) -> bool:
    """Whether the address fits the entry."""
    if shift_right(address, ADDRESS_BITS):
        return False
    operation.ldb_index = control >> bits.CONTROL_INDEX_SHIFT & core.limits.ldb_mask
    load = load_of(core, operation)
    load.address = address
    load.control |= bits.ADDRESS_KNOWN
    waits = control & bits.WAITS_FOR_STORES
    operation.store_set = at(core.ldb_sets, operation.ldb_index) if waits else NO_SET
    request(core, caches, memory, operation)
    return True


@inline
def request(core: Record, caches: Caches, memory: Memory, operation: Record) -> None:
    """Sets when the data is due, or when to ask again: once an MSHR is free or a store has issued."""
    load, limits = load_of(core, operation), core.limits
    size = steps.size_bytes(load.size_and_sign)
    operation.is_requested = True
    if operation.store_set != NO_SET and has_unknown_older_store(
        core, operation.store_set, load_age(core, load)
    ):
        operation.due, operation.is_requested = NEVER, False
    elif not pages.allows(memory, load.address, size, pages.READ):
        operation.due = core.cycle + limits.load_cycles
    elif forwarded(core, load.address, size, load_age(core, load))[1] == pages.low_bytes(size):
        operation.due = core.cycle + limits.forward_cycles
    else:
        operation.due = ports.first_accepting_cycle(caches.hierarchy, caches, load.address, LOAD, core.cycle)
        operation.is_requested = operation.due == core.cycle
        if operation.is_requested:
            number = note_of(core, operation.rob_index).number
            pc = entry_at(core.rob, core.rob_ring, operation.rob_index).program_counter  # for a prefetcher
            accesses.steer(caches.data, DTLB, load.address)
            ready = ports.load(caches.hierarchy, caches, load.address, pc, number, core.cycle, core.cycle)[1]
            accesses.latch(caches.data, core, memory, operation.ldb_index, load.address, size)
            operation.due = max(core.cycle + 1, ready + limits.load_cycles)


@inline
def return_data(core: Record, caches: Caches, memory: Memory, operation: Record) -> None:
    """Fills the operation in from its LDB entry: memory's bytes, under those of older stores."""
    load = load_of(core, operation)
    variant = load.size_and_sign & (1 << bits.SIZE_AND_SIGN_BITS) - 1
    size = steps.size_bytes(variant)
    load.control |= bits.DATA_RETURNED
    operation.rob_index = load.control >> bits.LDB_ROB_SHIFT & core.limits.rob_mask
    operation.file, operation.tag = FP_FILE if variant & TO_FP_FILE else INT_FILE, load.destination
    if variant & bits.NO_DESTINATION == bits.NO_DESTINATION:
        operation.file = bits.UNUSED
    if pages.allows(memory, load.address, size, pages.READ):
        stored, mask = forwarded(core, load.address, size, load_age(core, load))
        value = accesses.loaded(caches.data, memory, operation.ldb_index, load.address, size)
        operation.value = steps.extended(value & ~mask | stored, variant)
    else:
        operation.status |= bits.EXCEPTION
