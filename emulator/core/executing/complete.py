"""Write-back: operations that are due write their registers, wake their readers and mark the ROB."""

from emulator.core.branch.tables import Tables
from emulator.core.executing.bits import UNUSED
from emulator.core.executing.loads import request, return_data
from emulator.core.executing.log import Log, note_of
from emulator.core.executing.recovery import recover_from_branch
from emulator.core.executing.renaming import write_register
from emulator.core.executing.state import NEVER, NO_ENTRY, age, at, entry_at, keep_awake, wake_at
from emulator.core.functional.pages import Memory
from emulator.core.memory.caches import Caches
from monitor.base.intrinsics import copy, rarely
from monitor.base.jit import Record, inline
from monitor.base.timeline import AT_EXECUTE


@inline
def complete(core: Record, tables: Tables, caches: Caches, memory: Memory, log: Log) -> None:
    kept, oldest_mispredicted = 0, NEVER
    for k in range(core.operation_count):
        operation = at(core.operations, k)
        is_load = operation.ldb_index != NO_ENTRY
        if rarely(is_load and not operation.is_requested) and operation.due <= core.cycle:
            request(core, caches, memory, operation)
        if operation.due > core.cycle:
            wake_at(core, operation.due)
            if kept != k:
                copy(at(core.operations, kept), operation)
            kept += 1
            continue
        if is_load:
            return_data(core, caches, memory, operation)
        _write_back(core, operation)
        if rarely(operation.is_mispredicted) and age(core, operation.rob_index) < oldest_mispredicted:
            oldest_mispredicted = age(core, operation.rob_index)
            copy(core.mispredicted, operation)
    core.operation_count = kept
    if rarely(oldest_mispredicted != NEVER):
        note_of(core, core.mispredicted.rob_index).redirect = AT_EXECUTE
        recover_from_branch(core, tables, log, core.mispredicted)


@inline
def _write_back(core: Record, operation: Record) -> None:
    if operation.file != UNUSED:
        write_register(core, operation.file, operation.tag, operation.value)
    entry = entry_at(core.rob, core.rob_ring, operation.rob_index)
    entry.status |= operation.status
    if operation.branch_outcome:
        entry.branch_outcome = operation.branch_outcome
    entry.memory_index |= operation.fp_flags
    note = note_of(core, operation.rob_index)
    note.complete, note.result = core.cycle, operation.value
    keep_awake(core)
