"""The functional emulator. It can note a run's milestones, and stop where another run meets one again."""

import numpy as np

from emulator.core.functional import pages, steps
from emulator.core.functional.hart import CompiledHart, signed
from emulator.core.functional.pages import Memory, Pages
from emulator.riscv import semantics as kinds
from emulator.riscv.arithmetic import add, compute, is_taken
from emulator.riscv.code import Code, row_of
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, Record, inline, kernel

REGISTERS = 64
_STATE = np.dtype(
    [
        ("control", steps.CONTROL),
        ("pc", "i8"),
        ("registers", "i8", REGISTERS),
        ("notes_use", "i8"),
        ("read_first", "i8"),  # since the last milestone, one bit per register
        ("written", "i8"),
    ]
)
# The state after a whole number of strides. `live` has a bit for each register whose value is read later,
# and `used` for each that is read or written.
_MILESTONE = np.dtype(
    [
        ("control", steps.CONTROL),
        ("pc", "i8"),
        ("registers", "i8", REGISTERS),
        ("digest", "i8"),
        ("live", "i8"),
        ("used", "i8"),
    ]
)
NO_MILESTONES = np.zeros(0, _MILESTONE)


class Interpreter(CompiledHart):
    def __init__(self, memory: Pages) -> None:
        self._states = np.zeros(1, _STATE)
        self._state = self._states[0]
        self.registers: Array = self._states["registers"][0]
        super().__init__(memory, self._state["control"])
        self.control["reserved_address"] = steps.NO_RESERVATION
        self.milestones, self.stride_instructions = NO_MILESTONES, 1 << 62

    @property
    def pc(self) -> int:
        return int(self._state["pc"]) % 2**64

    @pc.setter
    def pc(self, value: int) -> None:
        self._state["pc"] = signed(value)

    def register(self, number: int) -> int:
        return int(self.registers[number])

    def set_register(self, number: int, value: int) -> None:
        self.registers[number] = value

    def take_over(self, control: Record, pc: int, registers: Array) -> None:
        self._states["control"], self.pc, self.registers[:] = control, pc, registers

    def advance(self, until_instruction: int) -> int:
        return _run(
            self._states,
            self.code,
            self.pages.memory,
            self.milestones,
            self.stride_instructions,
            until_instruction,
        )

    def end_system_call(self, has_exited: bool) -> None:
        self.control["instructions"] += 1
        self._state["read_first"] |= signed(self.registers_read) & ~self._state["written"]
        self._state["written"] |= signed(self.registers_written)
        self.registers_read = self.registers_written = 0

    def begin_milestones(self) -> None:
        self._state["notes_use"], self.registers_written = True, 0  # loading has set the stack pointer
        self._stretches: list[tuple[Array, int]] = []
        self.add_milestone()

    def add_milestone(self) -> None:
        """Call it after each stride, and at the end."""
        state, milestone = self._state, np.zeros(1, _MILESTONE)
        for name in ("control", "pc", "registers"):
            milestone[name] = state[name]
        milestone["digest"], milestone["live"] = self.pages.memory.state["digest"], state["read_first"]
        self._stretches.append((milestone, int(state["written"])))
        state["read_first"] = state["written"] = 0

    def finished_milestones(self) -> Array:
        milestones, live = np.concatenate([milestone for milestone, _ in self._stretches]), 0
        used = 0
        for place in reversed(range(len(milestones))):
            read_first, written = int(milestones["live"][place]), self._stretches[place][1]
            milestones["live"][place], milestones["used"][place] = live, used
            live, used = read_first | live & ~written, used | read_first | written
        return milestones[:-1]


@kernel
def _run(states: Array, code: Code, memory: Memory, milestones: Array, stride: int, until: int) -> int:
    state = states[0]
    while state.control.instructions < until:
        place = state.control.instructions // stride + 1
        stop = _run_to(state, code, memory, min(until, place * stride))
        if stop != steps.PAUSED:
            return stop
        if place < len(milestones) and _meets(state, memory, milestones[place]):
            return steps.CONVERGED
    return steps.PAUSED


@inline
def _meets(state: Record, memory: Memory, milestone: Record) -> bool:
    own, other = state.control, milestone.control
    differs = state.pc ^ milestone.pc | memory.state[0].digest ^ milestone.digest | own.fcsr ^ other.fcsr
    differs |= own.instructions ^ other.instructions | own.slept_ns ^ other.slept_ns
    differs |= own.reserved_address ^ other.reserved_address | own.reserved_value ^ other.reserved_value
    for register in range(REGISTERS):
        if milestone.live >> register & 1:
            differs |= state.registers[register] ^ milestone.registers[register]
    return bool(differs == 0)


@inline
def _run_to(state: Record, code: Code, memory: Memory, until: int) -> int:
    control, registers, pc, stop = state.control, state.registers, state.pc, steps.PAUSED
    count, notes_use = control.instructions, state.notes_use
    while count < until:
        row = code.rows[row_of(code, pc)]
        kind, a, b, immediate = row.kind, registers[row.rs1], registers[row.rs2], int(row.immediate)
        next_pc, result, is_legal = pc + row.length_bytes, 0, True
        if kind == kinds.IMMEDIATE_ALU:
            result = compute(row.function, a, immediate)
        elif kind == kinds.REGISTER_ALU:
            result = compute(row.function, a, b)
        elif kind == kinds.BRANCH:
            if is_taken(row.function, a, b):
                next_pc = pc + immediate
        elif kind == kinds.LOAD:
            address, size = add(a, immediate), steps.size_bytes(row.variant)
            is_legal = pages.allows(memory, address, size, pages.READ)
            if is_legal:
                result = steps.extended(pages.load(memory, address, size), row.variant)
        elif rarely(pages.is_short_of_frames(memory)):
            stop = steps.SHORT_OF_FRAMES
            break
        elif kind == kinds.STORE:
            address, size = add(a, immediate), steps.size_bytes(row.variant)
            is_legal = pages.allows(memory, address, size, pages.WRITE)
            if is_legal:
                pages.store(memory, address, size, b)
        elif kind == kinds.JAL:
            result, next_pc = next_pc, pc + immediate
        elif kind == kinds.JALR:
            result, next_pc = next_pc, add(a, immediate) & ~1
        elif kind == kinds.AUIPC:
            result = pc + immediate
        elif kind == kinds.FLOAT:
            is_legal, result, flags = steps.floating_point(
                control, row.function, row.variant, immediate, a, b, registers[row.rs3]
            )
            control.fcsr |= flags
        elif kind == kinds.CSR:
            control.instructions = count
            is_legal, result = steps.access_csr(control, row.function, immediate, a)
        elif kind == kinds.ATOMIC:
            is_legal, result = steps.atomic(control, memory, row.function, row.variant, a, b)
        elif kind == kinds.ECALL:
            pc, stop = next_pc, steps.SYSTEM_CALL
            break
        else:
            is_legal = kind == kinds.FENCE
        if rarely(not is_legal):
            stop = steps.TRAPPED
            break
        if rarely(notes_use):
            state.read_first |= (1 << row.rs1 | 1 << row.rs2 | 1 << row.rs3) & ~state.written
            state.written |= 1 << row.rd
        registers[row.rd] = result
        registers[0], pc, count = 0, next_pc, count + 1
    state.pc, control.instructions = pc, count
    return stop
