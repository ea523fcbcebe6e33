"""Records what a guest executes, from a compiled hook."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numba import types

from emulator.riscv.decode import Decoded
from emulator.riscv.shapes import value_registers
from emulator.workloads.programs.guest import Guest, unicorn_register
from emulator.workloads.programs.hooks import (
    TRAMPOLINE_SLOTS,
    begin_instruction,
    read_register,
    record_at,
    slot_of,
    stop,
)
from emulator.workloads.programs.linux.signals import TRAMPOLINE
from monitor.base.instructions import BLOCK_INSTRUCTIONS
from monitor.base.jit import Array, callback, inline

_MOST_WORDS = 2  # of data, per instruction
_STATE = np.dtype(
    [
        *((name, "i8") for name in ("count", "words", "pc", "next_pc", "code_start", "code_slots", "value")),
        *((name, "i8") for name in ("hart_address", "room", "unrecorded", "is_ahead")),
        ("numbers", "u4", BLOCK_INSTRUCTIONS),
        ("taken", "u1", BLOCK_INSTRUCTIONS),
        ("data", "i8", _MOST_WORDS * BLOCK_INSTRUCTIONS),
    ]
)
# What to record for the instruction at each even address. The plans follow the state in memory.
_PLAN = np.dtype(
    [
        ("shape", "u4"),
        ("offset", "i4"),
        ("length", "u1"),
        ("words", "u1"),
        ("registers", "u2", _MOST_WORDS),
        ("is_goal", "?"),  # running ahead ends here
    ],
    align=True,
)
_STATE_BYTES, _PLAN_BYTES = _STATE.itemsize, _PLAN.itemsize
_VALUE_OFFSET = _STATE.fields["value"][1]  # type: ignore[index]
_state_at, _plan_at = record_at(_STATE), record_at(_PLAN)


@inline
def _record(uc: int, plan: Any, state: Any, state_address: int) -> None:
    state.numbers[state.count], state.taken[state.count] = plan.shape, False
    state.count += 1
    state.next_pc = state.pc + plan.length
    for k in range(plan.words):
        read_register(uc, np.int32(plan.registers[k]), state_address + _VALUE_OFFSET)
        state.data[state.words] = state.value + plan.offset
        state.words += 1


@callback(types.void(types.intp, types.int64, types.uint32, types.intp))
def _before_instruction(uc: int, pc: int, size: int, state_address: int) -> None:
    state = _state_at(state_address)
    if state.count and pc != state.next_pc:
        state.taken[state.count - 1] = True
    state.pc, slot = pc, slot_of(pc, state.code_start, state.code_slots)
    plan = _plan_at(state_address + _STATE_BYTES + slot * _PLAN_BYTES)
    if state.is_ahead:
        if state.unrecorded and slot >= 0 and not plan.is_goal:
            state.unrecorded -= 1
            begin_instruction(uc, pc, state.hart_address)
        else:
            stop(uc)
    elif state.count < state.room and slot >= 0 and plan.length:
        _record(uc, plan, state, state_address)
        begin_instruction(uc, pc, state.hart_address)
    else:
        stop(uc)  # before this instruction runs


class Recorder:
    def __init__(self, guest: Guest, code: range, new_shape: Callable[[int, Decoded], int]) -> None:
        self._guest, self._code, self._new_shape = guest, code, new_shape
        slots = (len(code) + 1) // 2
        self._memory = np.zeros(_STATE_BYTES + (slots + TRAMPOLINE_SLOTS) * _PLAN_BYTES, np.uint8)
        self._state = self._memory[:_STATE_BYTES].view(_STATE)[0]
        self._plans = self._memory[_STATE_BYTES:].view(_PLAN)
        self._state["code_start"], self._state["code_slots"] = code.start, slots
        self._state["hart_address"] = guest.state_address

    def can_record(self, pc: int) -> bool:
        return pc in self._code or pc in TRAMPOLINE

    @property
    def count(self) -> int:
        """The instructions recorded in this block so far."""
        return int(self._state["count"])

    @property
    def pc(self) -> int:
        """Of the last instruction that was about to run."""
        return int(self._state["pc"])

    def run_ahead(self, instructions: int, goals: Collection[int] = ()) -> int:
        """Runs up to so many without recording, and stops before any address in `goals`. Returns how many."""
        state = self._state
        slots = [(pc - self._code.start) // 2 for pc in goals if pc in self._code]
        state["count"], state["unrecorded"] = 0, instructions
        state["is_ahead"] = self._plans["is_goal"][slots] = True
        self._run()
        state["is_ahead"] = self._plans["is_goal"][slots] = False
        return instructions - int(state["unrecorded"])

    def run_block(self, most: int = BLOCK_INSTRUCTIONS) -> tuple[Array, Array, Array]:
        """Shape numbers, data and taken flags, until the block is full or the program cannot go on."""
        guest, state = self._guest, self._state
        state["count"] = state["words"] = 0
        state["room"] = room = min(most, BLOCK_INSTRUCTIONS)
        while not guest.ending and self.count < room and self.can_record(guest.pc):
            self._plan(guest.pc)
            self._run()
        data = state["data"][: state["words"]].astype(np.uint64)
        return state["numbers"][: self.count].copy(), data, state["taken"][: self.count].copy()

    def _run(self) -> None:
        self._guest.hook_instructions(_before_instruction, self._memory.ctypes.data)
        self._guest.run()
        self._guest.pc = self.pc

    def _plan(self, pc: int) -> None:
        """Instructions are decoded when they are first reached, so data between them never is."""
        slot = (pc - self._code.start) // 2
        if pc in TRAMPOLINE:
            slot = int(self._state["code_slots"]) + (pc - TRAMPOLINE.start) // 2
        if self._plans["length"][slot]:
            return
        decoded = self._guest.decode(pc)
        accesses = (decoded.opcode.load_bytes > 0) + (decoded.opcode.store_bytes > 0)
        registers = [
            unicorn_register(register) for register in [decoded.rs1] * accesses or value_registers(decoded)
        ]
        padded = [*registers, 0, 0][:_MOST_WORDS]
        offset = decoded.immediate if accesses else 0
        self._plans[slot] = (
            self._new_shape(pc, decoded),
            offset,
            decoded.length_bytes,
            len(registers),
            padded,
            False,
        )
