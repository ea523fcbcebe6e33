"""Squashes, after a mispredicted branch and for a load's replay. Each entry goes by its own ROB index."""

from emulator.core.branch.tables import Tables
from emulator.core.executing import bits
from emulator.core.executing.fetch import learn_target, restart_fetch
from emulator.core.executing.issue import release_entries, release_later
from emulator.core.executing.loads import load_age, load_of
from emulator.core.executing.log import Log, note_leaving
from emulator.core.executing.renaming import untake_tag
from emulator.core.executing.state import FILES, NO_ENTRY, age, at, entry_at, file_of, keep_awake, slot
from emulator.core.executing.stores import store_age
from monitor.base.instructions import CONDITIONAL
from monitor.base.intrinsics import copy
from monitor.base.jit import Record, inline


@inline
def recover_from_branch(core: Record, tables: Tables, log: Log, branch: Record) -> None:
    _squash(core, log, age(core, branch.rob_index) + 1)
    if core.limits.has_checkpoints:
        checkpoint = at(core.checkpoints, branch.rob_index)
        for register in range(len(core.rename_map)):
            core.rename_map[register] = checkpoint.rename_map[register]
        for file in range(FILES):
            free_list = core.free_lists[file]
            free_list.taken = min(
                max(checkpoint.taken[file], free_list.given - free_list.size), free_list.given
            )
    _repair_predictor(core, tables, branch.rob_index)
    if branch.is_conditional:
        state, taken = tables.state[0], branch.branch_outcome & bits.TAKEN != 0
        state.history, state.path = state.history & ~1 | taken, state.path & ~1 | taken
        if branch.branch_outcome & bits.TAKEN:
            pc = entry_at(core.rob, core.rob_ring, branch.rob_index).program_counter
            learn_target(tables, pc, branch.next_pc, CONDITIONAL)
    restart_fetch(core, branch.next_pc)


@inline
def replay_from_head(core: Record, tables: Tables, log: Log) -> None:
    head = core.rob_ring.head
    _squash(core, log, 0)
    if core.limits.has_checkpoints:
        for register in range(len(core.rename_map)):
            core.rename_map[register] = core.retirement_map[register]
        for file in range(FILES):
            core.free_lists[file].taken = core.free_lists[file].given - core.free_lists[file].size
    _repair_predictor(core, tables, head)
    restart_fetch(core, at(core.rob, head).program_counter)


@inline
def _repair_predictor(core: Record, tables: Tables, rob_index: int) -> None:
    prediction = at(core.predictions, rob_index)
    copy(tables.state[0], prediction.state)
    tables.call_pcs[prediction.state.stack_top] = prediction.return_address


@inline
def _squash(core: Record, log: Log, kept: int) -> None:
    """All but the `kept` oldest instructions."""
    _squash_rob(core, log, kept)
    for place in range(core.iq_count):
        if age(core, at(core.iq, at(core.iq_order, place)).rob_index) >= kept:
            release_later(core, place)
    release_entries(core)
    _squash_operations(core, kept)
    ldb, stb = core.ldb_ring, core.stb_ring
    while ldb.count and load_age(core, at(core.ldb, slot(ldb, ldb.count - 1))) >= kept:
        ldb.count -= 1
    while stb.count and store_age(core, at(core.stb, slot(stb, stb.count - 1))) >= kept:
        stb.count -= 1
    keep_awake(core)


@inline
def _squash_rob(core: Record, log: Log, kept: int) -> None:
    """Without checkpoints, it walks back and undoes each entry's renaming from that entry's fields."""
    ring = core.rob_ring
    while ring.count > kept:
        ring.count -= 1
        entry = at(core.rob, slot(ring, ring.count))
        if entry.status & bits.HAS_RESULT and not core.limits.has_checkpoints:
            register = entry.architectural_register & (1 << bits.ARCHITECTURAL_BITS) - 1
            core.rename_map[register] = entry.old_register & core.limits.tag_mask
            untake_tag(core, file_of(register), entry.new_register)
        core.squashed_notes = note_leaving(core, log.squashed, core.squashed_notes, slot(ring, ring.count))


@inline
def _squash_operations(core: Record, kept: int) -> None:
    count = 0
    for k in range(core.operation_count):
        operation = at(core.operations, k)
        is_load = operation.ldb_index != NO_ENTRY
        if (load_age(core, load_of(core, operation)) if is_load else age(core, operation.rob_index)) < kept:
            copy(at(core.operations, count), operation)
            count += 1
    core.operation_count = count
