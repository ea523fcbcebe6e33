"""Register read and the functional units. A result waits in its unit's latches until it is due."""

from emulator.core.branch.tables import Tables, indirect_index
from emulator.core.executing import bits
from emulator.core.executing.bits import UNUSED
from emulator.core.executing.cache_data import accesses
from emulator.core.executing.fetch import next_to_dispatch_pc
from emulator.core.executing.loads import issue_load
from emulator.core.executing.log import note_of
from emulator.core.executing.state import NO_ENTRY, age, at, entry_at, register_at, slot
from emulator.core.executing.stores import issue_store
from emulator.core.functional import steps
from emulator.core.functional.pages import Memory
from emulator.core.memory import ports
from emulator.core.memory.caches import Caches
from emulator.core.memory.state import DTLB
from emulator.riscv import semantics
from emulator.riscv.arithmetic import add, compute, is_taken
from emulator.riscv.floating.words import sign_extend_32
from monitor.base.intrinsics import rarely
from monitor.base.jit import Record, inline


@inline
def execute(
    core: Record, tables: Tables, caches: Caches, memory: Memory, entry: Record, meaning: Record
) -> None:
    kind, displacement = meaning.kind, sign_extend_32(entry.displacement)
    a, b = _read(core, meaning.file_1, entry.source_1), _read(core, meaning.file_2, entry.source_2)
    if not entry.opcode & bits.READS_RS1:
        a, b = 0, a
    operation, note = _begin(core, entry, meaning), note_of(core, entry.rob_index)
    note.issue, note.a, note.b, is_legal = core.cycle, a, b, True
    if kind in (semantics.IMMEDIATE_ALU, semantics.REGISTER_ALU):
        operation.value = compute(meaning.function, a, b if kind == semantics.REGISTER_ALU else displacement)
    elif kind == semantics.LOAD:
        note.address = address = add(a, displacement)
        is_legal = issue_load(core, caches, memory, operation, entry.memory_control, address)
    elif kind == semantics.STORE:
        note.address = address = add(a, displacement)
        is_legal = issue_store(core, memory, entry.memory_control, address, b)
    elif semantics.AUIPC <= kind <= semantics.JALR:
        _use_pc(core, tables, entry, meaning, operation, a, b)
    elif kind == semantics.FLOAT:
        note.c = c = _read(core, meaning.file_3, displacement >> bits.SOURCE_3_SHIFT)
        is_legal, operation.value, operation.fp_flags = steps.floating_point(
            core.control, meaning.function, meaning.variant, displacement & bits.ROUNDING_MASK, a, b, c
        )
    elif rarely(kind >= semantics.CSR):
        note.address = a
        is_legal = _execute_alone(core, caches, memory, meaning, operation, displacement, a, b)
    else:
        is_legal = kind == semantics.FENCE
    if rarely(not is_legal):
        operation.status |= bits.EXCEPTION


@inline
def _read(core: Record, file: int, source: int) -> int:
    return 0 if file == UNUSED else int(register_at(core, file, source >> bits.TAG_SHIFT).value)


@inline
def _begin(core: Record, entry: Record, meaning: Record) -> Record:
    operation = at(core.operations, core.operation_count)
    core.operation_count += 1
    operation.due = core.cycle + at(core.limits.operation_cycles, meaning.operation)
    operation.rob_index, operation.ldb_index = entry.rob_index & core.limits.rob_mask, NO_ENTRY
    operation.file, operation.tag, operation.status = meaning.result_file, entry.destination, bits.DONE
    operation.value = operation.branch_outcome = operation.fp_flags = operation.is_mispredicted = 0
    return operation


@inline
def _use_pc(
    core: Record, tables: Tables, entry: Record, meaning: Record, operation: Record, a: int, b: int
) -> None:
    """Branches, jumps and auipc. Their own address is in the ROB."""
    kind, displacement = meaning.kind, sign_extend_32(entry.displacement)
    pc = entry_at(core.rob, core.rob_ring, operation.rob_index).program_counter
    following, taken = add(pc, 2 if entry.opcode & bits.IS_COMPRESSED else 4), True
    operation.value, operation.is_conditional = following, kind == semantics.BRANCH
    if kind == semantics.AUIPC:
        operation.value = add(pc, displacement)
        return
    if kind == semantics.BRANCH:
        taken = is_taken(meaning.function, a, b)
        operation.next_pc = add(pc, displacement) if taken else following
        operation.is_mispredicted = taken != (entry.branch_control & bits.PREDICTED_TAKEN != 0)
        note_of(core, entry.rob_index).taken = taken and operation.next_pc != following
    elif kind == semantics.JALR:
        operation.next_pc = add(a, displacement) & ~1
        operation.is_mispredicted = operation.next_pc != _predicted_target(core, operation.rob_index)
        if not entry.branch_control & bits.IS_RETURN:
            path = at(core.predictions, operation.rob_index).state.path
            # No wider than the ROB's field, or a wild prediction could pass for the right one there.
            tables.indirect_targets[indirect_index(tables, pc, path)] = (
                operation.next_pc & core.limits.pc_mask
            )
    if kind == semantics.BRANCH or tables.train_unconditional:
        index = entry.branch_control >> bits.CONTROL_INDEX_SHIFT & core.limits.predictor_mask
        operation.branch_outcome = index << bits.OUTCOME_INDEX_SHIFT | taken * bits.TAKEN | bits.TRAINS


@inline
def _predicted_target(core: Record, rob_index: int) -> int:
    """The address of whatever was fetched next."""
    successor = age(core, rob_index) + 1
    if successor < core.rob_ring.count:
        return int(at(core.rob, slot(core.rob_ring, successor)).program_counter)
    return next_to_dispatch_pc(core)


@inline
def _execute_alone(
    core: Record,
    caches: Caches,
    memory: Memory,
    meaning: Record,
    operation: Record,
    immediate: int,
    a: int,
    b: int,
) -> bool:
    """It is illegal unless dispatch has serialized it."""
    if not core.is_serializing or core.rob_ring.count != 1 or core.operation_count != 1:
        return False
    is_legal = True
    if meaning.kind == semantics.CSR:
        is_legal, operation.value = steps.access_csr(core.control, meaning.function, immediate, a)
    elif meaning.kind == semantics.ATOMIC:
        accesses.steer(caches.data, DTLB, a)
        number = note_of(core, operation.rob_index).number
        ready = ports.store(caches.hierarchy, caches, a, number, core.cycle, core.cycle)[1]
        is_legal, operation.value = accesses.atomic(caches.data, core, memory, meaning, a, b)
        operation.due = ready + core.limits.load_cycles
    elif core.stop != steps.TRAPPED:
        core.stop = steps.SYSTEM_CALL  # Linux answers at the end of this cycle
    return is_legal
