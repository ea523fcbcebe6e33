"""The store buffer: forwarding, the search for loads that came too early, and the write to the cache."""

from emulator.core.executing import bits
from emulator.core.executing.cache_data import accesses
from emulator.core.executing.log import Log
from emulator.core.executing.state import (
    NEVER,
    NO_ENTRY,
    age,
    at,
    entry_at,
    keep_awake,
    pop_head,
    slot,
    wake_at,
)
from emulator.core.executing.store_sets import join
from emulator.core.functional import pages, steps
from emulator.core.functional.pages import Memory
from emulator.core.issue_ports import STORE_PORT, Ports, fits
from emulator.core.memory import ports
from emulator.core.memory.caches import Caches
from emulator.core.memory.events import STORE
from emulator.core.memory.state import DTLB
from emulator.riscv.arithmetic import below, shift_right, subtract
from monitor.base.intrinsics import rarely
from monitor.base.jit import Record, inline


@inline
def take_ports(core: Record, uses: int) -> bool:
    limits = core.limits
    if not fits(Ports(limits.port_headroom, limits.load_port_fraction), core.cycle, core.port_uses + uses):
        return False
    core.port_uses += uses
    return True


@inline
def store_age(core: Record, store: Record) -> int:
    """A committed store is older than all in the ROB."""
    return -1 if store.control & bits.COMMITTED else age(core, store.control >> bits.STB_ROB_SHIFT)


@inline
def _size_bytes(store: Record) -> int:
    return steps.size_bytes(store.control >> bits.SIZE_SHIFT)


@inline
def _overlaps(store: Record, address: int, size_bytes: int) -> bool:
    last_byte = subtract(subtract(store.address, 1 - _size_bytes(store)), address)
    return below(last_byte, size_bytes + _size_bytes(store) - 1)


@inline
def has_unknown_older_store(core: Record, store_set: int, load_age: int) -> bool:
    for position in range(core.stb_ring.count):
        index = slot(core.stb_ring, position)
        store = at(core.stb, index)
        is_awaited = at(core.stb_sets, index) == store_set and not store.control & bits.ADDRESS_KNOWN
        if is_awaited and store_age(core, store) < load_age:
            return True
    return False


@inline
def forwarded(core: Record, address: int, size_bytes: int, load_age: int) -> tuple[int, int]:
    """The bytes of a load that older stores supply, the youngest's on top, and the mask of those bytes."""
    value = supplied = 0
    for position in range(core.stb_ring.count):
        store = at(core.stb, slot(core.stb_ring, position))
        if not rarely(_overlaps(store, address, size_bytes)):
            continue
        if store.control & bits.ADDRESS_KNOWN and store_age(core, store) < load_age:
            shift, data, mask = (
                8 * subtract(store.address, address),
                store.data,
                pages.low_bytes(_size_bytes(store)),
            )
            if shift >= 0:
                data, mask = data << shift, mask << shift
            else:
                data, mask = shift_right(data, -shift), shift_right(mask, -shift)
            mask &= pages.low_bytes(size_bytes)
            value, supplied = value & ~mask | data & mask, supplied | mask
    return value, supplied


@inline
def issue_store(core: Record, memory: Memory, control: int, address: int, data: int) -> bool:
    """Whether the address may be written."""
    store = entry_at(core.stb, core.stb_ring, control >> bits.CONTROL_INDEX_SHIFT & core.limits.stb_mask)
    if not pages.allows(memory, address, _size_bytes(store), pages.WRITE):
        return False
    store.address, store.data = address, data & pages.low_bytes(_size_bytes(store))
    store.control |= bits.ADDRESS_KNOWN
    for k in range(core.operation_count):
        if at(core.operations, k).due == NEVER:  # a load that waits for its set's stores
            at(core.operations, k).due = core.cycle + 1
    has_data = bits.ADDRESS_KNOWN | bits.DATA_RETURNED
    for position in range(core.ldb_ring.count):
        load = at(core.ldb, slot(core.ldb_ring, position))
        if rarely(_overlaps(store, load.address, steps.size_bytes(load.size_and_sign))):
            rob_index = load.control >> bits.LDB_ROB_SHIFT & core.limits.rob_mask
            if load.control & has_data == has_data and age(core, rob_index) > store_age(core, store):
                own_index = store.control >> bits.STB_ROB_SHIFT & core.limits.rob_mask
                store_pc = entry_at(core.rob, core.rob_ring, own_index).program_counter
                replayed = entry_at(core.rob, core.rob_ring, rob_index)
                replayed.status |= bits.REPLAY
                join(core, replayed.program_counter, store_pc)
    return True


@inline
def write_stores(core: Record, caches: Caches, memory: Memory, log: Log) -> None:
    ring, may_leave = core.stb_ring, bits.COMMITTED | bits.ADDRESS_KNOWN
    while ring.count and at(core.stb, ring.head).control & may_leave == may_leave:
        store = at(core.stb, ring.head)
        if rarely(not pages.allows(memory, store.address, _size_bytes(store), pages.WRITE)):
            core.stop = steps.TRAPPED
            return
        accepted = ports.first_accepting_cycle(caches.hierarchy, caches, store.address, STORE, core.cycle)
        if rarely(accepted > core.cycle):
            wake_at(core, accepted)
            return
        if not take_ports(core, STORE_PORT):
            return
        accesses.steer(caches.data, DTLB, store.address)
        ports.store(caches.hierarchy, caches, store.address, NO_ENTRY, core.cycle, core.cycle)
        accesses.store(caches.data, core, memory, store.address, _size_bytes(store), store.data)
        if len(log.store_writes):
            log.store_writes[core.written_notes] = core.cycle
            core.written_notes += 1
        pop_head(ring)
        core.last_progress = core.cycle
        keep_awake(core)
