"""Whether the core's bookkeeping still adds up, so that all that a fault has left is architectural."""

from emulator.core.executing import bits
from emulator.core.executing.renaming import free_count, free_place
from emulator.core.executing.state import FILES, at, file_of, register_at, slot
from emulator.riscv.decode import FIRST_FP_REGISTER
from monitor.base.jit import Array, Record, inline, kernel


@kernel
def is_sound(cores: Array, seen: Array, used: int) -> bool:
    """Every queue agrees with the ROB, and no register has two holders. `seen` is zeros, one per register.

    A register with no holder is only lost, which costs time and nothing else while another is left.
    `used` has a bit for each architectural register that the program will touch again. No other counts.
    """
    core = cores[0]
    holders = unfinished = loads = stores = 0
    for register in range(1, len(core.rename_map)):
        if used >> register & 1:
            holders |= _hold(core, seen, file_of(register), core.rename_map[register])
    for file in range(_files_used(used)):
        for position in range(core.free_lists[file].taken, core.free_lists[file].given):
            holders |= _hold(core, seen, file, core.free_tags[free_place(core, file, position)])
    for position in range(core.rob_ring.count):
        entry = at(core.rob, slot(core.rob_ring, position))
        unfinished += entry.status & bits.DONE == 0
        loads += entry.status & bits.IS_LOAD != 0
        stores += entry.status & bits.IS_STORE != 0
        if entry.status & bits.HAS_RESULT and file_of(entry.architectural_register) < _files_used(used):
            holders |= _hold(core, seen, file_of(entry.architectural_register), entry.old_register)
    for position in range(core.stb_ring.count):
        stores -= at(core.stb, slot(core.stb_ring, position)).control & bits.COMMITTED == 0
    is_counted = unfinished == core.iq_count + core.operation_count and loads == core.ldb_ring.count
    return holders == 0 and stores == 0 and bool(is_counted)


@inline
def _files_used(used: int) -> int:
    return FILES if used >> FIRST_FP_REGISTER else 1


@inline
def _hold(core: Record, seen: Array, file: int, tag: int) -> int:
    """1 if the register has a holder already, or does not exist."""
    tag &= core.limits.tag_mask
    is_wrong = seen[FILES * tag + file] or tag >= core.limits.registers[file]
    seen[FILES * tag + file] = True
    return int(is_wrong)


@kernel
def read_registers_at_rest(cores: Array, values: Array, used: int) -> bool:
    """Of a sound core: whether nothing is in flight and it could go on. If so, `values` are its registers."""
    core = cores[0]
    if core.rob_ring.count + core.stb_ring.count or core.dispatched == core.fetched:
        return False
    for register in range(1, len(values)):
        tag = core.rename_map[register] & core.limits.tag_mask
        held = register_at(core, file_of(register), tag)
        is_retired = not core.limits.has_checkpoints or core.retirement_map[register] == tag
        if used >> register & 1 and not (held.is_written and is_retired):
            return False
        values[register] = held.value
    for file in range(_files_used(used)):
        # A replay takes every slot of the list as free, and would find a stale tag in an empty one.
        if free_count(core, file) < (core.free_lists[file].size if core.limits.has_checkpoints else 1):
            return False
    return True
