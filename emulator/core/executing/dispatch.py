"""Rename and dispatch: an instruction becomes the bits of its entries, and is nothing else from then on."""

from emulator.core.executing import bits
from emulator.core.executing.fetch import in_front_end
from emulator.core.executing.renaming import free_count, renamed_source, take_tag
from emulator.core.executing.state import FILES, NEVER, at, file_of, keep_awake, slot, wake_at
from emulator.core.executing.store_sets import NO_SET, set_of
from emulator.riscv import semantics
from emulator.riscv.code import Code
from monitor.base.instructions import NO_BRANCH
from monitor.base.intrinsics import copy, rarely
from monitor.base.jit import Record, inline


@inline
def dispatch(core: Record, code: Code) -> None:
    for _ in range(core.limits.width):
        if core.dispatched == core.decoded or rarely(core.is_draining):
            return
        fetched = in_front_end(core, core.dispatched)
        if fetched.decode + core.limits.decode_cycles > core.cycle:
            wake_at(core, fetched.decode + core.limits.decode_cycles)
            return
        row = at(code.rows, fetched.row)
        if not _has_room(core, row):
            return
        rob_index = slot(core.rob_ring, core.rob_ring.count)
        in_iq, in_rob = at(core.iq, at(core.iq_order, core.iq_count)), at(core.rob, rob_index)
        _fill_iq_entry(core, row, fetched, in_iq, rob_index)
        _fill_rob_entry(core, row, fetched, in_rob)
        in_iq.destination = in_rob.new_register
        _fill_memory_entry(core, row, in_iq, in_rob)
        _note(core, row, fetched, in_rob, rob_index)
        copy(at(core.predictions, rob_index), fetched.after)
        if core.limits.has_checkpoints and row.branch != NO_BRANCH:
            _take_checkpoint(core, at(core.checkpoints, rob_index))
        core.is_serializing = row.kind >= semantics.CSR
        core.rob_ring.count += 1
        core.iq_count += 1
        core.dispatched += 1
        keep_awake(core)


@inline
def _has_room(core: Record, row: Record) -> bool:
    """A serializing instruction has the back end to itself."""
    rob, ldb, stb = core.rob_ring, core.ldb_ring, core.stb_ring
    if rarely(row.kind >= semantics.CSR) and rob.count + stb.count:
        return False
    return not (
        (core.is_serializing and rob.count > 0)
        or rob.count == rob.size
        or core.iq_count == core.limits.iq
        or (row.kind == semantics.LOAD and ldb.count == ldb.size)
        or (row.kind == semantics.STORE and stb.count == stb.size)
        or (row.rd != 0 and free_count(core, file_of(row.rd)) == 0)
    )


@inline
def _fill_iq_entry(core: Record, row: Record, fetched: Record, entry: Record, rob_index: int) -> None:
    entry.opcode = (
        row.opcode
        | (row.rs1 != 0) * bits.READS_RS1
        | (row.rs2 != 0) * bits.READS_RS2
        | (row.rd != 0) * bits.WRITES_RD
        | (row.length_bytes == 2) * bits.IS_COMPRESSED
    )
    first = row.rs1 if row.rs1 else row.rs2
    entry.source_1 = renamed_source(core, first) if first else 0
    entry.source_2 = renamed_source(core, row.rs2) if row.rs1 and row.rs2 else 0
    entry.displacement = row.immediate & (1 << bits.DISPLACEMENT_BITS) - 1
    if rarely(row.rs3):
        entry.displacement |= renamed_source(core, row.rs3) << bits.SOURCE_3_SHIFT
    entry.rob_index, entry.branch_control, entry.memory_control = rob_index, fetched.branch_control, 0


@inline
def _fill_rob_entry(core: Record, row: Record, fetched: Record, entry: Record) -> None:
    entry.status = entry.new_register = entry.old_register = entry.branch_outcome = entry.memory_index = 0
    entry.program_counter, entry.architectural_register = fetched.pc & core.limits.pc_mask, row.rd
    if row.rd:
        entry.status, entry.old_register = bits.HAS_RESULT, core.rename_map[row.rd]
        core.rename_map[row.rd] = entry.new_register = take_tag(core, file_of(row.rd))


@inline
def _fill_memory_entry(core: Record, row: Record, in_iq: Record, in_rob: Record) -> None:
    if row.kind == semantics.LOAD:
        index = slot(core.ldb_ring, core.ldb_ring.count)
        load = at(core.ldb, index)
        load.control, load.address = in_iq.rob_index << bits.LDB_ROB_SHIFT, 0
        load.destination = in_rob.new_register
        load.size_and_sign = row.variant if row.rd else row.variant | bits.NO_DESTINATION
        in_rob.status |= bits.IS_LOAD
        core.ldb_sets[index] = store_set = set_of(core, in_rob.program_counter)
        in_iq.memory_control = index << bits.CONTROL_INDEX_SHIFT | (store_set != NO_SET)
        core.ldb_ring.count += 1
    elif row.kind == semantics.STORE:
        index = slot(core.stb_ring, core.stb_ring.count)
        store = at(core.stb, index)
        store.control = in_iq.rob_index << bits.STB_ROB_SHIFT | row.variant << bits.SIZE_SHIFT
        store.address = store.data = 0
        core.stb_sets[index] = set_of(core, in_rob.program_counter)
        in_rob.status |= bits.IS_STORE
        in_rob.memory_index, in_iq.memory_control = index, index << bits.CONTROL_INDEX_SHIFT
        core.stb_ring.count += 1


@inline
def _take_checkpoint(core: Record, checkpoint: Record) -> None:
    for register in range(len(core.rename_map)):
        checkpoint.rename_map[register] = core.rename_map[register]
    for file in range(FILES):
        checkpoint.taken[file] = core.free_lists[file].taken


@inline
def _note(core: Record, row: Record, fetched: Record, in_rob: Record, rob_index: int) -> None:
    note = at(core.notes, rob_index)
    note.number, note.pc, note.row = core.control.instructions + core.rob_ring.count, fetched.pc, fetched.row
    note.fetch, note.decode, note.dispatch = fetched.fetch, fetched.decode, core.cycle
    note.issue, note.complete, note.redirect = NEVER, NEVER, fetched.redirect
    note.taken = note.a = note.b = note.c = note.address = note.result = 0
    if row.rd:
        _own(at(core.register_owners, FILES * in_rob.new_register + file_of(row.rd)), note, row.rd)
    elif row.kind == semantics.STORE:
        _own(at(core.stb_owners, in_rob.memory_index), note, row.rd)


@inline
def _own(owner: Record, note: Record, register: int) -> None:
    owner.number, owner.dispatch, owner.pc, owner.register = note.number, note.dispatch, note.pc, register
