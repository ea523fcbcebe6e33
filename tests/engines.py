"""Holds the two compiled engines against Unicorn, on any machine."""

import random
from functools import cache

import numpy as np
from numba import types

from emulator.core.executing.core import ExecutingCore
from emulator.core.executing.limits import bits_with_a_job
from emulator.core.functional import steps
from emulator.core.functional.interpreter import Interpreter
from emulator.core.functional.pages import Pages
from emulator.core.settings import Microarchitecture
from emulator.machine import load_machine
from emulator.riscv import semantics
from emulator.riscv.opcodes import OPCODES
from emulator.workloads.programs import hooks
from emulator.workloads.programs.execution import EXITED, Execution
from emulator.workloads.programs.guest import Guest, unicorn_register
from monitor.base.jit import callback

STRETCH = 1 << 16  # instructions that are compared at a time
_STEP = np.dtype([("pc", "i8"), ("register", "i8"), ("result", "i8")])
_WATCH = np.dtype(
    [
        *((name, "i8") for name in ("value", "hart", "count", "limit")),
        ("steps", _STEP, STRETCH + 1),
    ]
)
_watch_at = hooks.record_at(_WATCH)
_X0, _F0 = unicorn_register(0), unicorn_register(32)
_SINGLE_RESULTS = [
    number
    for number, opcode in enumerate(OPCODES)
    if opcode.operands[0] == "f"
    and (opcode.name in ("flw", "fmv.w.x") or opcode.name.split(".")[1:2] == ["s"])
]


def _before_instruction(uc, pc, size, address):
    """Notes its pc, and what the one before it has left in the register that is asked for."""
    watch = _watch_at(address)
    if watch.count:
        last = watch.steps[watch.count - 1]
        hooks.read_register(uc, np.int32(last.register + (_X0 if last.register < 32 else _F0 - 32)), address)
        last.result = watch.value
    watch.steps[watch.count].pc = pc
    if watch.count == watch.limit:
        hooks.stop(uc)
    else:
        watch.count += 1
        hooks.begin_instruction(uc, pc, watch.hart)


@cache
def _hook():
    return callback(types.void(types.intp, types.int64, types.uint32, types.intp))(_before_instruction)


class Reference:
    """Unicorn, which is led along a run."""

    def __init__(self, program):
        self.guest, self._watches = Guest(program), np.zeros(1, _WATCH)
        self._watch = self._watches[0]
        self._watch["hart"] = self.guest.state_address
        self.guest.hook_instructions(_hook(), self._watches.ctypes.data)

    def run(self, registers):
        """One instruction for each of these destination registers."""
        watch, count = self._watch, len(registers)
        watch["count"], watch["limit"], watch["steps"]["register"][:count] = 0, count, registers
        self.guest.run()
        self.guest.pc = int(watch["steps"]["pc"][count])
        return watch["steps"][: watch["count"]]


def assert_same_steps(reference, code, notes):
    """Of a single only the lower half counts, as Unicorn has no NaN boxes. So it is in a copy of one."""
    rows = code.rows[notes["row"]]
    expected = reference.run(rows["rd"])
    np.testing.assert_array_equal(notes["pc"], expected["pc"])
    counts = (rows["rd"] != 0) & (rows["kind"] != semantics.ECALL) | is_answered_call(reference, rows)
    differences = np.where(counts, notes["result"] ^ expected["result"], 0)
    is_boxed = notes["result"] >> 32 == -1
    is_copy = (rows["kind"] == semantics.LOAD) & (expected["result"] >> 32 == 0)
    is_single = np.isin(rows["opcode"], _SINGLE_RESULTS)
    assert is_boxed[is_single].all()
    differences[is_single | is_boxed & is_copy & (rows["rd"] >= 32)] &= 0xFFFFFFFF
    wrong = differences.nonzero()[0][:1]
    assert not len(wrong), (notes[wrong], expected[wrong], OPCODES[rows["opcode"][wrong[0]]].name)


def is_answered_call(reference, rows):
    is_answered = rows["kind"] == semantics.ECALL
    is_answered[-1] &= not reference.guest.ending
    return is_answered


def new_core(program, machine, logged_notes=0):
    core = ExecutingCore(machine, machine.fields, Pages(), logged_notes)
    return core, Execution.start(program, core)


def assert_core_follows_unicorn(program, machine, instructions=10**9):
    """Returns the core."""
    (core, execution), reference = new_core(program, machine, STRETCH // 2), Reference(program)
    while not execution.ending and core.instructions < instructions:
        stop = execution.run(instructions)
        assert stop in (steps.PAUSED, EXITED)
        if stop == EXITED:
            core.advance(core.instructions + 1)  # the last ecall commits
        if len(notes := core.take_log().committed):
            assert_same_steps(reference, core.code, notes)
    if execution.ending:
        assert execution.process.outcome() == reference.guest.outcome()
    return core


def assert_interpreter_follows_unicorn(program, stride):
    """The pc and every register, after each `stride` instructions."""
    interpreter, guest = Interpreter(Pages()), Guest(program)
    execution = Execution.start(program, interpreter)
    while (stop := execution.run(interpreter.instructions + stride)) == steps.PAUSED:
        guest.run(stride)
        ours, theirs = interpreter.registers.view(np.uint64).tolist(), [guest[k] for k in range(64)]
        boxed = [k for k in range(32, 64) if ours[k] >> 32 == 0xFFFFFFFF and theirs[k] >> 32 == 0]
        theirs = [value | 0xFFFFFFFF << 32 if k in boxed else value for k, value in enumerate(theirs)]
        assert (interpreter.pc, ours) == (guest.pc, theirs)
    guest.run(stride)
    assert (stop, execution.process.outcome()) == (EXITED, guest.outcome())


def machine_with(spare_bits=None, **sections):
    """Its fields are wide enough. With `spare_bits`, each has just so many more than it needs."""
    changes = {f"{name}.{key}": value for name, keys in sections.items() for key, value in keys.items()}
    fields = load_machine().fields
    for queue, jobs in bits_with_a_job(Microarchitecture.model_validate(sections)).items():
        for name, needed in jobs.items():
            usual = max(needed, getattr(fields, queue)[name].bits)
            changes[f"fields.{queue}.{name}.bits"] = usual if spare_bits is None else needed + spare_bits
    return load_machine(changes=changes)


def random_machine(seed, recovery):
    pick = random.Random(seed).choice
    entries, units, cycles = (1, 2, 3, 7, 16, 50, 200), (1, 2, 8), (1, 2, 5, 30)
    return machine_with(
        pick((None, 0)),
        core={
            **{name: pick(entries) for name in ("iq", "ldb", "stb", "fetch_queue", "decode_queue")},
            **{name: pick((40, 47, 64, 100, 300)) for name in ("int_registers", "fp_registers")},
            **{"rob": pick((2, 5, 16, 33, 192, 500)), "width": pick((1, 2, 4, 8, 16))},
            **{"commit_width": pick((0, 1, 3)), "fetch_cycles": pick((0, 1, 4))},
            **{"decode_cycles": pick(cycles), "redirect_cycles": pick(cycles), "recovery": recovery},
        },
        units={
            **{f"{name}_units": pick(units) for name in ("int", "fp", "branch")},
            **{"load_ports": pick((1, 1.5, 4)), "store_ports": pick(units), "memory_ports": pick(units)},
            **{f"{name}_cycles": pick(cycles) for name in ("int_multiply", "int_divide", "fp", "fp_divide")},
            **{"int_cycles": pick((1, 1, 3)), "address_cycles": pick((0, 1)), "forward_cycles": pick(cycles)},
        },
        branch={
            **{"history_bits": pick((1, 6, 14)), "train_unconditional": pick((False, True))},
            **{"btb_sets": pick((1, 64)), "btb_ways": pick(units), "indirect_bits": pick((1, 8))},
            "return_stack": pick(entries),
        },
        memory={
            **{"line_bytes": pick((16, 64, 128)), "l1i_kb": pick((1, 32)), "l1d_kb": pick((1, 4, 64))},
            **{"l2_kb": pick((2, 256)), "l1d_fills": pick((1, 2, 16)), "latency_cycles": pick((1, 40, 300))},
        },
    )
