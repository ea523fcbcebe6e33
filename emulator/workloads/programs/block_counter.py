"""Runs a guest a basic block at a time, which is several times faster than with a hook on each instruction.

The blocks are Unicorn's. A system call or a CSR instruction ends one, so clocks get the exact count.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import unicorn
from numba import types

from emulator.workloads.programs import hooks
from emulator.workloads.programs.elf import EXECUTABLE, Executable
from emulator.workloads.programs.guest import Guest
from emulator.workloads.programs.hooks import (
    Hook,
    begin_instruction,
    hart_at,
    parcel,
    record_at,
    slot_of,
    stop,
)
from monitor.base.intrinsics import rarely
from monitor.base.jit import Array, callback, inline

MOST_BLOCK_INSTRUCTIONS = 512  # QEMU's TCG_MAX_INSNS
_COLUMN_BITS = 9
COLUMNS = 1 << _COLUMN_BITS
_GOLDEN_RATIO = 0x9E3779B97F4A7C15
_STATE = np.dtype(
    [
        *((name, "i8") for name in ("hart_address", "code_start", "code_slots", "until", "pc", "last_slot")),
        ("counts", "i8", COLUMNS),
    ]
)
# The block that begins at each even address. They follow the state in memory.
_BLOCK = np.dtype(
    [("size_bytes", "u2"), ("instructions", "u2"), ("column", "u2"), ("is_goal", "?")], align=True
)
_STATE_BYTES, _BLOCK_BYTES = _STATE.itemsize, _BLOCK.itemsize
_state_at, _block_at = record_at(_STATE), record_at(_BLOCK)


@inline
def _learn(first_address: int, hart: Any, pc: int, size_bytes: int) -> bool:
    """Counts a block's instructions, unless a goal is among them."""
    offset = count = 0
    while offset < size_bytes:
        if _block_at(first_address + (offset >> 1) * _BLOCK_BYTES).is_goal:
            return False
        offset, count = offset + (4 if parcel(hart, pc + offset) & 3 == 3 else 2), count + 1
    block = _block_at(first_address)
    block.size_bytes, block.instructions = size_bytes, count
    block.column = np.uint64(pc) * np.uint64(_GOLDEN_RATIO) >> np.uint64(64 - _COLUMN_BITS)
    return True


@callback(types.void(types.intp, types.int64, types.uint32, types.intp))
def _before_block(uc: int, pc: int, size_bytes: int, state_address: int) -> None:
    state = _state_at(state_address)
    hart, slot = hart_at(state.hart_address), slot_of(pc, state.code_start, state.code_slots)
    address = state_address + _STATE_BYTES + slot * _BLOCK_BYTES
    block = _block_at(address)
    if rarely(slot < 0 or hart.instructions >= state.until) or (
        rarely(block.size_bytes != size_bytes) and not _learn(address, hart, pc, size_bytes)
    ):
        state.pc = pc
        stop(uc)  # before this block runs
    else:
        hart.instructions += block.instructions
        state.counts[block.column] += block.instructions
        state.last_slot = slot


@callback(types.void(types.intp, types.int64, types.uint32, types.intp))
def _before_counter_read(uc: int, pc: int, size_bytes: int, hart_address: int) -> None:
    hart_at(hart_address).instructions -= 1  # its block has counted it
    begin_instruction(uc, pc, hart_address)


class BlockCounter:
    def __init__(self, guest: Guest, executable: Executable, goals: Collection[int] = ()) -> None:
        """It stops before any block that holds an address in `goals`."""
        self._guest, code = guest, executable.code
        slots = (len(code) + 1) // 2
        spare = hooks.TRAMPOLINE_SLOTS + 2 * MOST_BLOCK_INSTRUCTIONS  # a block may run over the code's end
        self._memory = np.zeros(_STATE_BYTES + (slots + spare) * _BLOCK_BYTES, np.uint8)
        states, self._blocks = (
            self._memory[:_STATE_BYTES].view(_STATE),
            self._memory[_STATE_BYTES:].view(_BLOCK),
        )
        self._state = states[0]
        self._state["hart_address"] = guest.state_address
        self._state["code_start"], self._state["code_slots"] = code.start, slots
        self._blocks["is_goal"][[(pc - code.start) // 2 for pc in goals if pc in code]] = True
        self.counts: Array = states["counts"][0]  # instructions run, by a hash of their block's address
        self._hooks = [Hook(unicorn.UC_HOOK_BLOCK, _before_block, self._memory.ctypes.data)]
        self._hooks += [
            Hook(unicorn.UC_HOOK_CODE, _before_counter_read, guest.state_address, pc)
            for segment in executable.segments
            if segment.flags & EXECUTABLE
            for pc in hooks.counter_reads(segment.content[segment.address & 1 :], segment.address + 1 & ~1)
        ]

    @property
    def last_column(self) -> int:
        """Of the last block that ran."""
        return int(self._blocks["column"][self._state["last_slot"]])

    def run(self, until_instruction: int) -> None:
        """To the end of the block in which that many have run, to a goal, or until it cannot go on."""
        guest = self._guest
        self._state["until"] = until_instruction
        guest.use_hooks(self._hooks)
        guest.run()
        guest.pc = int(self._state["pc"])
