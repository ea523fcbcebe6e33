"""Faults worked out from each bit's job in docs/executing-core.md, with what the program then prints."""

import struct
from typing import NamedTuple

import numpy as np
import pytest
from engines import new_core
from riscv import BASE, CODE, EXIT, POINT_AT_DATA, encode, li, print_data, program

from emulator.core.executing.faults import targets
from emulator.core.executing.state import NEVER
from emulator.core.functional import steps
from emulator.machine import load_machine
from emulator.studies.injection.outcomes import CRASH, HANG, MASKED, SDC
from emulator.studies.injection.trials import Experiment, Injector, Strike
from emulator.workloads.programs.execution import EXITED

# No size is a power of two, so an index can be past the end, and every index has a spare bit above it.
MACHINE = {
    **{"core.rob": 36, "core.ldb": 3, "core.stb": 3, "core.int_registers": 96, "core.fp_registers": 96},
    **{"units.int_divide_cycles": 100, "units.fp_divide_cycles": 300, "memory.latency_cycles": 10},
}
CHECKPOINT = {"core.recovery": "checkpoint"}
ONE, LATE_ONE, LATE_BASE, SEVEN, OTHER, RESULT = 5, 6, 7, 8, 9, 20
WORD, FFLAGS = 0x1_0000_80F1, 1
DATA = struct.pack("<qqdq", 0, WORD, 2.5, 0x33)
# Register xN starts with tag N - 1. A body starts at ROB index 6 and integer tag 36.
PRELUDE = [
    POINT_AT_DATA,  # tag 31
    li(ONE, 1),  # 32
    encode("fsqrt.d", 31, 30),  # floating-point tag 32. It holds commit back
    encode("div", LATE_ONE, ONE, ONE),  # 33
    encode("mul", LATE_BASE, BASE, LATE_ONE),  # 34
    li(SEVEN, 7),  # 35
]
BODY_PC = CODE + 4 * len(PRELUDE)
ENDING = [encode("sd", 0, BASE, RESULT), *print_data(0, 16), *EXIT]

SUB = [encode("sub", RESULT, LATE_ONE, SEVEN)]
ADDI = [encode("addi", RESULT, LATE_ONE, imm=4)]
AUIPC = [encode("auipc", RESULT)]
LOAD = [encode("lh", RESULT, BASE, imm=8)]
STORE = [encode("sd", 0, BASE, SEVEN, 8)]
FORWARD = [*STORE, encode("ld", RESULT, BASE, imm=8)]
VIOLATE = [encode("sd", 0, LATE_BASE, SEVEN, 8), encode("ld", RESULT, BASE, imm=8)]
THEN_REPLAY = [li(RESULT, 3), VIOLATE[0], encode("ld", OTHER, BASE, imm=8)]
SKIP_ONE = encode("bne", 0, LATE_ONE, 0, 8)  # taken, but predicted not to be
MISPREDICT = [li(RESULT, 3), SKIP_ONE, li(RESULT, 5), li(OTHER, 9)]
WAIT_FOR_ALL = encode("csrrs", imm=FFLAGS)
READ_FLAGS = encode("csrrs", RESULT, imm=FFLAGS)
FLD, TRUNCATE = encode("fld", 1, BASE, imm=16), encode("fcvt.l.d", RESULT, 2) | 1 << 12
FUSED = [FLD, encode("fmadd.d", 2, 0, 0, rs3=1), TRUNCATE]
# The return stack predicts a return to the li, but the function has moved its link past it.
WRONG_RETURN = [
    *(encode("addi"), encode("jal", 1, imm=12), li(RESULT, 5), encode("jal", imm=16)),
    *(encode("slli", OTHER, LATE_ONE, imm=2), encode("add", 1, 1, OTHER), encode("jalr", 0, 1)),
]
MISSED_STORE = WORD, 7


class Case(NamedTuple):
    """`expected` is an outcome, or else the wrong RESULT that is printed, or that and the word at 8."""

    field: str
    bit: int
    body: list
    victim: int  # its place in the body
    stage: str  # the strike ends that cycle
    expected: object
    changes: dict | None = None
    entry: int | None = None  # if it is not the victim's


CASES = {
    "sub becomes add": Case("iq.opcode", 2, SUB, 0, "dispatch", 8),
    "no such operation": Case("iq.opcode", 7, SUB, 0, "dispatch", CRASH),
    "an atomic that is not alone": Case(
        "iq.opcode", 4, [encode("addiw", RESULT, BASE)], 0, "dispatch", CRASH
    ),
    "source 1 is taken for rs2": Case("iq.opcode", 8, SUB, 0, "dispatch", -1),
    "rs2 is not read": Case("iq.opcode", 9, SUB, 0, "dispatch", 1),
    "rd is never written": Case("iq.opcode", 10, SUB, 0, "dispatch", HANG),
    "a sub's length": Case("iq.opcode", 11, SUB, 0, "dispatch", MASKED),
    "a jump's length": Case("iq.opcode", 11, [encode("jal", RESULT, imm=4)], 0, "dispatch", BODY_PC + 2),
    "another entry is marked done": Case("iq.rob_index", 0, SUB, 0, "dispatch", HANG),
    "no entry is marked done": Case("iq.rob_index", 5, SUB, 0, "dispatch", HANG),
    "spare above the ROB index": Case("iq.rob_index", 6, SUB, 0, "dispatch", MASKED),
    "a load completes by the LDB's ROB index": Case("iq.rob_index", 0, LOAD, 0, "dispatch", MASKED),
    "ready too early": Case("iq.source_1", 0, SUB, 0, "dispatch", -7),
    "it waits for a broadcast that is over": Case("iq.source_1", 1, SUB, 0, "waiting", HANG),
    "spare above source 1": Case("iq.source_1", 8, SUB, 0, "dispatch", MASKED),
    "ready no more": Case("iq.source_2", 0, SUB, 0, "waiting", HANG),
    "another register is read": Case("iq.source_2", 2, SUB, 0, "waiting", 0),
    "a register past the end reads as zero": Case("iq.source_2", 7, SUB, 0, "waiting", 1),
    "an unused source": Case("iq.source_2", 0, ADDI, 0, "dispatch", MASKED),
    "another register is written": Case("iq.destination", 4, SUB, 0, "dispatch", HANG),
    "no register is written": Case("iq.destination", 6, SUB, 0, "dispatch", HANG),
    "spare above the destination": Case("iq.destination", 7, SUB, 0, "dispatch", MASKED),
    "a load writes the LDB's destination": Case("iq.destination", 0, LOAD, 0, "dispatch", MASKED),
    "an immediate": Case("iq.displacement", 1, ADDI, 0, "dispatch", 7),
    "an immediate's sign": Case("iq.displacement", 31, ADDI, 0, "dispatch", 5 - 2**31),
    "an unused immediate": Case("iq.displacement", 1, SUB, 0, "dispatch", MASKED),
    "a 33rd bit is spare": Case(
        "iq.displacement", 32, ADDI, 0, "dispatch", MASKED, {"fields.iq.displacement.bits": 33}
    ),
    "it rounds up": Case("iq.displacement", 1, FUSED, 2, "dispatch", 3),
    "no such rounding mode": Case("iq.displacement", 2, FUSED, 2, "dispatch", CRASH),
    "source 3 is ready too early": Case("iq.displacement", 3, FUSED, 1, "dispatch", 0),
    "source 3 is another": Case("iq.displacement", 4, FUSED, 1, "dispatch", 0),
    "a misprediction goes unseen": Case("iq.branch_control", 0, MISPREDICT, 1, "dispatch", 5),
    "a needless recovery": Case(
        "iq.branch_control", 0, [encode("beq", 0, LATE_ONE, 0, 8), *SUB], 0, "dispatch", MASKED
    ),
    "a return's flag": Case("iq.branch_control", 0, WRONG_RETURN, 6, "dispatch", MASKED),
    "another counter is trained": Case("iq.branch_control", 3, MISPREDICT, 1, "dispatch", MASKED),
    "spare above the counter": Case("iq.branch_control", 15, MISPREDICT, 1, "dispatch", MASKED),
    "a load waits for stores": Case("iq.memory_control", 0, VIOLATE, 1, "dispatch", MASKED),
    "another LDB entry": Case("iq.memory_control", 1, LOAD, 0, "dispatch", HANG),
    "no LDB entry": Case("iq.memory_control", 2, LOAD * 2, 1, "dispatch", HANG),
    "another STB entry": Case("iq.memory_control", 2, STORE, 0, "dispatch", HANG),
    "no STB entry": Case("iq.memory_control", 2, STORE * 2, 1, "dispatch", HANG),
    "spare above the STB index": Case("iq.memory_control", 3, STORE, 0, "dispatch", MASKED),
    #
    "done no more": Case("rob.status", 0, SUB, 0, "complete", HANG),
    "done early, behind a slower one": Case("rob.status", 0, SUB, 0, "dispatch", MASKED),
    "an exception": Case("rob.status", 1, SUB, 0, "complete", CRASH),
    "an exception on the wrong path": Case("rob.status", 1, MISPREDICT, 2, "complete", MASKED),
    "a needless replay": Case("rob.status", 2, SUB, 0, "complete", MASKED),
    "a replay is forgotten": Case("rob.status", 2, VIOLATE, 1, "leaving", MISSED_STORE),
    "the only LDB entry is never freed": Case(
        "rob.status", 3, LOAD * 2, 0, "complete", HANG, {"core.ldb": 1}
    ),
    "a store is never committed": Case("rob.status", 4, STORE, 0, "complete", HANG),
    "a register is lost": Case("rob.status", 5, SUB, 0, "complete", MASKED),
    "a walk does not undo it": Case("rob.status", 5, MISPREDICT, 2, "complete", 5),
    "a checkpoint undoes it anyway": Case("rob.status", 5, MISPREDICT, 2, "complete", MASKED, CHECKPOINT),
    "auipc's pc": Case("rob.program_counter", 47, AUIPC, 0, "dispatch", BODY_PC + 2**47),
    "auipc's pc, once it has issued": Case("rob.program_counter", 8, AUIPC, 0, "issue", MASKED),
    "a sub's pc": Case("rob.program_counter", 8, SUB, 0, "dispatch", MASKED),
    "a mispredicted branch's pc": Case("rob.program_counter", 20, MISPREDICT, 1, "dispatch", CRASH),
    "a replayed load's pc": Case("rob.program_counter", 20, VIOLATE, 1, "complete", CRASH),
    "a wrong target looks right": Case("rob.program_counter", 2, WRONG_RETURN, 2, "dispatch", 5),
    "commit needs only the file": Case("rob.architectural_register", 0, THEN_REPLAY, 0, "complete", MASKED),
    "a walk restores another": Case("rob.architectural_register", 0, MISPREDICT[:3], 2, "complete", 5),
    "another is retired": Case("rob.architectural_register", 0, THEN_REPLAY, 0, "complete", 0, CHECKPOINT),
    "commit needs no new tag": Case("rob.new_register", 0, THEN_REPLAY, 0, "complete", MASKED),
    "a walk frees a live register": Case("rob.new_register", 0, MISPREDICT, 2, "complete", 9),
    "another tag is retired": Case("rob.new_register", 0, THEN_REPLAY, 0, "complete", 7, CHECKPOINT),
    "spare above the new tag": Case("rob.new_register", 7, MISPREDICT, 2, "complete", MASKED),
    "a walk restores another tag": Case("rob.old_register", 0, MISPREDICT, 2, "complete", 9),
    "commit frees x19's register": Case(
        *("rob.old_register", 0, [li(RESULT, 3), *[li(OTHER, 9)] * 12, encode("addi", RESULT, 19)]),
        *(0, "complete", 9, {"core.int_registers": 40}),
    ),
    "spare above the old tag": Case("rob.old_register", 7, MISPREDICT, 2, "complete", MASKED),
    "nothing is trained": Case("rob.branch_outcome", 0, MISPREDICT, 1, "complete", MASKED),
    "the wrong way is trained": Case("rob.branch_outcome", 1, MISPREDICT, 1, "complete", MASKED),
    "a far counter is trained": Case("rob.branch_outcome", 15, MISPREDICT, 1, "complete", MASKED),
    "another store is committed": Case("rob.memory_index", 0, STORE, 0, "complete", HANG),
    "no store is committed": Case("rob.memory_index", 1, STORE * 2, 1, "complete", HANG),
    "spare above the store's index": Case("rob.memory_index", 2, STORE, 0, "complete", MASKED),
    "a division by zero is flagged": Case("rob.memory_index", 3, [*SUB, READ_FLAGS], 0, "complete", 8),
    "spare above the flags": Case("rob.memory_index", 5, [*SUB, READ_FLAGS], 0, "complete", MASKED),
    "a load has no flags": Case("rob.memory_index", 3, [*LOAD, READ_FLAGS], 0, "complete", MASKED),
    #
    "the store sees no address": Case("ldb.control", 0, VIOLATE, 1, "complete", MISSED_STORE),
    "the store sees no data": Case("ldb.control", 1, VIOLATE, 1, "complete", MISSED_STORE),
    "no store looks": Case("ldb.control", 1, LOAD, 0, "complete", MASKED),
    "another instruction completes": Case("ldb.control", 2, LOAD, 0, "issue", HANG),
    "the load seems no younger": Case("ldb.control", 2, VIOLATE, 1, "complete", MISSED_STORE),
    "no entry is marked for replay": Case("ldb.control", 7, VIOLATE, 1, "complete", MISSED_STORE),
    "spare above a load's ROB index": Case("ldb.control", 8, VIOLATE, 1, "complete", MASKED),
    "data goes to another register": Case("ldb.destination", 4, LOAD, 0, "issue", HANG),
    "data has gone already": Case("ldb.destination", 4, LOAD, 0, "complete", MASKED),
    "spare above a load's tag": Case("ldb.destination", 7, LOAD, 0, "issue", MASKED),
    "lh becomes lb": Case("ldb.size_and_sign", 0, LOAD, 0, "issue", -0x0F),
    "lh becomes ld": Case("ldb.size_and_sign", 1, LOAD, 0, "issue", WORD),
    "lh becomes lhu": Case("ldb.size_and_sign", 2, LOAD, 0, "issue", 0x80F1),
    "data goes to the other file": Case("ldb.size_and_sign", 3, LOAD, 0, "issue", HANG),
    "a load's address before issue": Case("ldb.address", 4, LOAD, 0, "dispatch", MASKED),
    "another word is loaded": Case("ldb.address", 4, LOAD, 0, "issue", 0x33),
    "an unmapped load": Case("ldb.address", 30, LOAD, 0, "issue", CRASH),
    "a load beyond all memory": Case("ldb.address", 47, LOAD, 0, "issue", CRASH),
    "a load's address after completion": Case("ldb.address", 4, LOAD, 0, "complete", MASKED),
    "the store sees another address": Case("ldb.address", 4, VIOLATE, 1, "complete", MISSED_STORE),
    #
    "a store never leaves": Case("stb.control", 0, STORE, 0, "issue", HANG),
    "a store leaves early": Case("stb.control", 1, STORE, 0, "issue", MASKED),
    "a wrong-path store leaves": Case("stb.control", 1, [SKIP_ONE, *STORE], 1, "issue", (0, 7)),
    "sd becomes sw": Case("stb.control", 2, STORE, 0, "issue", (0, 0x1_0000_0007)),
    "sd becomes sh": Case("stb.control", 3, STORE, 0, "issue", (0, 0x1_0000_0007)),
    "the store seems younger": Case("stb.control", 7, FORWARD, 0, "issue", MISSED_STORE),
    "the store seems younger than all": Case("stb.control", 9, FORWARD, 0, "issue", MISSED_STORE),
    "spare above a store's ROB index": Case("stb.control", 10, FORWARD, 0, "issue", MASKED),
    "another word is written": Case("stb.address", 4, STORE, 0, "issue", (0, WORD)),
    "a store to nowhere": Case("stb.address", 47, STORE, 0, "issue", CRASH),
    "data is forwarded and written": Case("stb.data", 1, FORWARD, 0, "issue", (5, 5)),
    "data before issue": Case("stb.data", 1, STORE, 0, "dispatch", MASKED),
    "data above the size": Case("stb.data", 8, [encode("sb", 0, BASE, SEVEN, 8)], 0, "issue", MASKED),
    #
    "a value that is read": Case("rf.value", 0, SUB, -1, "complete", -5),
    "a value yet to be written": Case("rf.value", 0, SUB, -1, "dispatch", MASKED),
    "a value that is not read": Case("rf.value", 0, ADDI, -1, "complete", MASKED),
    "a pointer": Case("rf.value", 40, [WAIT_FOR_ALL, VIOLATE[0]], -2, "complete", CRASH),
    "a double's sign": Case(
        "fp_rf.value", 63, [FLD, encode("fadd.d", 2, 1, 31), TRUNCATE], 0, "complete", -2
    ),
    "a bit that rounding drops": Case(
        "fp_rf.value", 0, [FLD, encode("fadd.d", 2, 1, 31), TRUNCATE], 0, "complete", MASKED
    ),
    "mapped to another register": Case("rename_map.tag", 2, [li(RESULT, 3), WAIT_FOR_ALL], 0, "complete", 1),
    "mapped past the end": Case("rename_map.tag", 6, [li(RESULT, 3), WAIT_FOR_ALL], 0, "complete", 0),
    "a mapping that is not used": Case("rename_map.tag", 2, SUB, 0, "complete", MASKED, entry=24),
    "a live register is handed out": Case(
        "free_list.tag",
        2,
        [WAIT_FOR_ALL, li(OTHER, 9), encode("addi", RESULT, ONE)],
        -1,
        "complete",
        9,
        entry=5,
    ),
    "a tag past the end is handed out": Case(
        "free_list.tag", 6, [WAIT_FOR_ALL, li(RESULT, 3)], -1, "complete", 0, entry=5
    ),
    "an empty slot": Case("free_list.tag", 2, SUB, 0, "complete", MASKED, entry=0),
    # More harm outside the ACE bound.
    "a dead instruction blocks commit": Case(
        "iq.source_2", 0, [encode("sub", OTHER, LATE_ONE, SEVEN)], 0, "waiting", HANG
    ),
    "a dead load wakes nobody": Case(
        "ldb.size_and_sign", 3, [encode("ld", OTHER, BASE), encode("addi", OTHER, OTHER)], 0, "issue", HANG
    ),
    "the wrong path writes a live register": Case("iq.destination", 0, MISPREDICT, 2, "dispatch", 5),
    "the wrong path fills a live store": Case(
        "iq.memory_control", 1, [*STORE, SKIP_ONE, encode("sd", 0, BASE, ONE, 8)], 2, "dispatch", (0, 1)
    ),
    "a division survives its squash": Case(
        *("iq.rob_index", 0, [SKIP_ONE, encode("div", RESULT, SEVEN, LATE_ONE), li(RESULT, 3), WAIT_FOR_ALL]),
        *(1, "dispatch", 7),
    ),
    "the store sees a shorter load": Case(
        "ldb.size_and_sign", 0, [encode("sb", 0, LATE_BASE, SEVEN, 15), VIOLATE[1]], 1, "complete", WORD
    ),
}


def first_note(tiny, machine, pc):
    """And the fault-free run."""
    core, execution = new_core(tiny, machine, 1000)
    assert execution.run(1000) == EXITED
    notes = np.concatenate(core.take_log()[:2])
    return min(notes[notes["pc"] == pc], key=lambda note: note["dispatch"]), execution


@pytest.mark.parametrize("name", CASES)
def test_a_flip_does_what_its_bits_job_implies(name):
    case = CASES[name]
    tiny = program([*PRELUDE, *case.body, *ENDING], DATA)
    machine = load_machine(changes=MACHINE | (case.changes or {}))
    note, fault_free = first_note(tiny, machine, BODY_PC + 4 * case.victim)
    cycles = {"waiting": note["issue"] - 1, "leaving": note["commit"] - 1}
    cycle = int(cycles[case.stage] if case.stage in cycles else note[case.stage])
    structure, field = case.field.split(".")
    target, (core, execution) = targets(machine, machine.fields)[structure], new_core(tiny, machine)
    core.until_cycle = cycle + 1
    execution.run(1000)
    owners = [target.owner(core.state, entry) for entry in range(target.entries)]
    is_victims = [
        bool(owner) and (owner.dispatch, owner.pc) == (note["dispatch"], note["pc"]) for owner in owners
    ]
    entry = is_victims.index(True) if case.entry is None else case.entry
    bit = next(bit for bit in range(target.entry_bits) if target.field_at(bit) == (field, case.bit))

    target.flip(core.state, entry, bit)
    core.until_cycle = NEVER
    stop, outcome = execution.run(1000), case.expected if isinstance(case.expected, str) else SDC
    assert stop == {CRASH: steps.TRAPPED, HANG: steps.HUNG}.get(outcome, EXITED)
    if stop == EXITED:
        right, printed = (
            struct.unpack("<2q", each.process.outcome().stdout) for each in (fault_free, execution)
        )
        wrong = case.expected if isinstance(case.expected, tuple) else (case.expected, right[1])
        assert printed == right if outcome == MASKED else printed == wrong != right
    injector = Injector(Experiment(tiny, machine, fault_free.hart.instructions + 1))
    assert injector.trial(Strike(cycle, structure, entry, bit)).outcome == outcome


def test_every_field_of_every_structure_has_a_case():
    machine = load_machine()
    structures = targets(machine, machine.fields).items()
    fields = {f"{name}.{field}" for name, target in structures for field in target.field_bits}
    assert {case.field for case in CASES.values()} == fields
