"""Commit: the oldest entries leave the ROB, or raise the exception or the replay that they carry."""

from emulator.core.branch.direction import train
from emulator.core.branch.tables import Tables
from emulator.core.executing import bits
from emulator.core.executing.log import Log, note_leaving
from emulator.core.executing.recovery import replay_from_head
from emulator.core.executing.renaming import give_tag
from emulator.core.executing.state import at, entry_at, file_of, keep_awake, pop_head
from emulator.core.functional import steps
from monitor.base.intrinsics import rarely
from monitor.base.jit import Record, inline


@inline
def commit(core: Record, tables: Tables, log: Log) -> None:
    ring = core.rob_ring
    for _ in range(core.limits.commit_width):
        entry = at(core.rob, ring.head)
        if ring.count == 0 or not entry.status & bits.DONE:
            return
        if rarely(entry.status & bits.REPLAY):
            replay_from_head(core, tables, log)
            return
        if rarely(entry.status & bits.EXCEPTION):
            core.stop = steps.TRAPPED
            return
        _retire(core, tables, entry)
        core.committed_notes = note_leaving(core, log.committed, core.committed_notes, ring.head)
        core.control.instructions += 1
        core.last_progress = core.cycle
        pop_head(ring)
        keep_awake(core)


@inline
def _retire(core: Record, tables: Tables, entry: Record) -> None:
    limits = core.limits
    if entry.status & bits.HAS_RESULT:
        register = entry.architectural_register & (1 << bits.ARCHITECTURAL_BITS) - 1
        give_tag(core, file_of(register), entry.old_register)
        if limits.has_checkpoints:
            core.retirement_map[register] = entry.new_register & limits.tag_mask
    if entry.status & bits.IS_LOAD and core.ldb_ring.count:
        pop_head(core.ldb_ring)
    if entry.status & bits.IS_STORE:
        entry_at(core.stb, core.stb_ring, entry.memory_index & limits.stb_mask).control |= bits.COMMITTED
    elif not entry.status & bits.IS_LOAD:
        core.control.fcsr |= entry.memory_index & steps.FLAGS_MASK
    if entry.branch_outcome & bits.TRAINS:
        index = entry.branch_outcome >> bits.OUTCOME_INDEX_SHIFT & limits.predictor_mask
        train(tables, index, entry.branch_outcome & bits.TAKEN != 0)
