"""Wake-up and select: the oldest ready entries issue, as far as units and ports allow."""

from emulator.core.branch.tables import Tables
from emulator.core.executing import bits
from emulator.core.executing.bits import MEANINGS, UNUSED
from emulator.core.executing.execute import execute
from emulator.core.executing.state import age, at, keep_awake, register_at
from emulator.core.executing.stores import take_ports
from emulator.core.functional.pages import Memory
from emulator.core.memory.caches import Caches
from emulator.core.sizes import MOST_ENTRIES
from monitor.base.intrinsics import rarely
from monitor.base.jit import Record, inline

_PLACE_BITS = 16  # a candidate is its age above its place in `iq_order`


@inline
def meaning_of(entry: Record) -> Record:
    return at(MEANINGS, entry.opcode & (1 << bits.OPCODE_BITS) - 1)


@inline
def issue(core: Record, tables: Tables, caches: Caches, memory: Memory) -> None:
    issued = 0
    for k in range(_wake_up(core)):
        place = at(core.candidates, k) & (1 << _PLACE_BITS) - 1
        entry = at(core.iq, at(core.iq_order, place))
        meaning = meaning_of(entry)
        if rarely(core.operation_count == MOST_ENTRIES):
            break
        if take_ports(core, at(core.limits.uses_by_unit, meaning.unit)):
            execute(core, tables, caches, memory, entry, meaning)
            release_later(core, place)
            issued += 1
            if issued == core.limits.width:
                break
    if issued:
        release_entries(core)
        keep_awake(core)


@inline
def _woken(core: Record, file: int, source: int) -> int:
    """The source with its ready bit set, if its tag is broadcast in this cycle."""
    return source | int(register_at(core, file, source >> bits.TAG_SHIFT).woken == core.cycle) * bits.READY


@inline
def _wake_up(core: Record) -> int:
    """Lists the ready entries in `candidates`, the oldest first, and returns their count."""
    count = 0
    for place in range(core.iq_count):
        entry = at(core.iq, at(core.iq_order, place))
        meaning, ready = meaning_of(entry), bits.READY
        if meaning.file_1 != UNUSED:
            entry.source_1 = _woken(core, meaning.file_1, entry.source_1)
            ready &= entry.source_1
        if meaning.file_2 != UNUSED:
            entry.source_2 = _woken(core, meaning.file_2, entry.source_2)
            ready &= entry.source_2
        if rarely(meaning.file_3 != UNUSED):
            third = _woken(core, meaning.file_3, entry.displacement >> bits.SOURCE_3_SHIFT)
            entry.displacement |= (third & bits.READY) << bits.SOURCE_3_SHIFT
            ready &= third
        if ready:
            candidate, k = age(core, entry.rob_index) << _PLACE_BITS | place, count
            while rarely(k > 0 and at(core.candidates, k - 1) > candidate):
                core.candidates[k] = at(core.candidates, k - 1)
                k -= 1
            core.candidates[k] = candidate
            count += 1
    return count


@inline
def release_later(core: Record, place: int) -> None:
    core.iq_order[place] = ~at(core.iq_order, place)


@inline
def release_entries(core: Record) -> None:
    """Those that `release_later` has marked. The others keep their order."""
    kept = 0
    for place in range(core.iq_count):
        index = at(core.iq_order, place)
        core.iq_order[place] = at(core.iq_order, kept)
        core.iq_order[kept] = index if index >= 0 else ~index
        kept += index >= 0
    core.iq_count = kept
