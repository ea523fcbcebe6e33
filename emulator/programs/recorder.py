"""Records what a guest executes, from a compiled hook: a Python hook is some twenty times slower."""

import ctypes
from collections.abc import Callable
from typing import Any

import llvmlite.binding
import numba
import numpy as np
import unicorn
from numba import types
from numba.extending import intrinsic
from unicorn.unicorn_py3.unicorn import uclib

from emulator.programs.guest import Guest, unicorn_register
from emulator.riscv.decode import Decoded
from emulator.riscv.shapes import value_registers
from monitor.instructions import BLOCK_INSTRUCTIONS
from monitor.jit import Array, callback, inline

_MOST_WORDS = 2  # of data, per instruction
_STATE = np.dtype(
    [
        *((name, "i8") for name in ("count", "words", "pc", "next_pc", "code_start", "code_slots", "value")),
        ("numbers", "u4", BLOCK_INSTRUCTIONS),
        ("taken", "u1", BLOCK_INSTRUCTIONS),
        ("data", "i8", _MOST_WORDS * BLOCK_INSTRUCTIONS),
    ]
)
# What to record for the instruction at each even address. The plans follow the state in memory.
_PLAN = np.dtype(
    [("shape", "u4"), ("offset", "i4"), ("length", "u1"), ("words", "u1"), ("registers", "u2", _MOST_WORDS)],
    align=True,
)
_STATE_BYTES, _PLAN_BYTES = _STATE.itemsize, _PLAN.itemsize
_VALUE_OFFSET = _STATE.fields["value"][1]  # type: ignore[index]


def _from_unicorn(name: str, *arguments: Any) -> Any:
    """By name and not by address, so that the hook can be cached."""
    llvmlite.binding.add_symbol(f"avfmon_{name}", ctypes.cast(getattr(uclib, name), ctypes.c_void_p).value)
    return types.ExternalFunction(f"avfmon_{name}", types.int32(*arguments))


_read_register = _from_unicorn("uc_reg_read", types.intp, types.int32, types.intp)
_stop = _from_unicorn("uc_emu_stop", types.intp)


def _record_at(dtype: np.dtype[np.void]) -> Any:
    """A compiled function from an address to the record there."""
    record = numba.from_dtype(dtype)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(record))

    return intrinsic(lambda _, address: (record(types.intp), emit))


_state_at, _plan_at = _record_at(_STATE), _record_at(_PLAN)


@inline
def _record(uc: int, plan: Any, state: Any, state_address: int) -> None:
    state.numbers[state.count], state.taken[state.count] = plan.shape, False
    state.count += 1
    state.next_pc = state.pc + plan.length
    for k in range(plan.words):
        _read_register(uc, np.int32(plan.registers[k]), state_address + _VALUE_OFFSET)
        state.data[state.words] = state.value + plan.offset
        state.words += 1


@callback(types.void(types.intp, types.int64, types.uint32, types.intp))
def _before_instruction(uc: int, pc: int, size: int, state_address: int) -> None:
    state = _state_at(state_address)
    if state.count and pc != state.next_pc:
        state.taken[state.count - 1] = True
    state.pc, slot = pc, (pc - state.code_start) >> 1
    plan = _plan_at(state_address + _STATE_BYTES + slot * _PLAN_BYTES)
    if state.count < BLOCK_INSTRUCTIONS and 0 <= slot < state.code_slots and plan.length:
        _record(uc, plan, state, state_address)
    else:
        _stop(uc)  # before this instruction runs


class Recorder:
    def __init__(self, guest: Guest, code: range, new_shape: Callable[[int, Decoded], int]) -> None:
        self._guest, self._code, self._new_shape = guest, code, new_shape
        slots = (len(code) + 1) // 2
        self._memory = np.zeros(_STATE_BYTES + slots * _PLAN_BYTES, np.uint8)
        self._state = self._memory[:_STATE_BYTES].view(_STATE)[0]
        self._plans = self._memory[_STATE_BYTES:].view(_PLAN)
        self._state["code_start"], self._state["code_slots"] = code.start, slots
        status = uclib.uc_hook_add(
            guest.uc._uch,
            ctypes.byref(ctypes.c_size_t()),
            unicorn.UC_HOOK_CODE,
            ctypes.c_void_p(_before_instruction.address),
            ctypes.c_void_p(self._memory.ctypes.data),
            ctypes.c_uint64(1),  # a start beyond the end means every address
            ctypes.c_uint64(0),
        )
        assert status == unicorn.UC_ERR_OK

    @property
    def count(self) -> int:
        """The instructions recorded in this block so far."""
        return int(self._state["count"])

    @property
    def pc(self) -> int:
        """Of the last instruction that was about to run."""
        return int(self._state["pc"])

    def run_block(self) -> tuple[Array, Array, Array]:
        """Shape numbers, data and taken flags, until the block is full or the program cannot go on."""
        guest, state = self._guest, self._state
        state["count"] = state["words"] = 0
        while not guest.ending and self.count < BLOCK_INSTRUCTIONS and guest.pc in self._code:
            self._plan(guest.pc)
            guest.run()
            guest.pc = self.pc
        data = state["data"][: state["words"]].astype(np.uint64)
        return state["numbers"][: self.count].copy(), data, state["taken"][: self.count].copy()

    def _plan(self, pc: int) -> None:
        """Instructions are decoded when they are first reached, so data between them never is."""
        slot = (pc - self._code.start) // 2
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
        )
