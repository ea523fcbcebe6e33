"""An executing core whose caches and TLBs hold real bits."""

import numpy as np

from emulator.core.executing.cache_data import coherence
from emulator.core.executing.cache_data.accesses import UNDECODED
from emulator.core.executing.cache_data.moves import STEPS
from emulator.core.executing.cache_data.state import new_cache_data, state_arrays
from emulator.core.executing.core import ExecutingCore
from emulator.core.functional.interpreter import Interpreter
from emulator.core.functional.pages import Pages
from emulator.core.memory.linking import link
from emulator.core.settings import Microarchitecture
from emulator.riscv.code import predecode
from monitor.avf.fields import FieldTables


class CacheDataCore(ExecutingCore):
    def __init__(
        self,
        machine: Microarchitecture,
        fields: FieldTables,
        pages: Pages,
        logged_notes: int = 0,
        watches: int = 0,
    ) -> None:
        super().__init__(machine, fields, pages, logged_notes, logs_memory=True)
        assert self._caches.hierarchy
        self.data = new_cache_data(self._caches.hierarchy, machine.memory.line_bytes, watches)
        self._caches, self._own = self._caches._replace(data=self.data), self.data.states[0]
        link((self.data, pages.memory), STEPS)
        self._contents += [array.reshape(-1).view(np.uint8) for array in state_arrays(self.data)]

    def note_strike(self) -> None:
        """From now on, frames and instructions may be wrong."""
        if not self._own["is_struck"]:
            self._own["is_struck"], self._own["loaded_rows"] = True, len(self.code.rows)

    def advance(self, until_instruction: int) -> int:
        while (stop := super().advance(until_instruction)) == UNDECODED:
            code, content = self.code, int(self._own["undecoded"]).to_bytes(4, "little")
            new = predecode([(0, content)])
            self.code = code._replace(
                rows=np.concatenate([code.rows, new.rows[1:2]], dtype=code.rows.dtype),
                encodings=np.concatenate([code.encodings, new.encodings[1:2]]),
            )
        self._own["cycle"] = self.cycle - 1  # for a system call
        return stop

    def _content(self, address: int, count: int) -> bytes:
        content = np.frombuffer(super()._content(address, count), np.uint8).copy()
        coherence.read_copies(self.data, address, content)
        return content.tobytes()

    def write(self, address: int, data: bytes) -> None:
        super().write(address, data)
        coherence.write_copies(self.data, address, np.frombuffer(data, np.uint8).copy())

    def unmap(self, start: int, stop: int) -> None:
        super().unmap(start, stop)
        coherence.clear_copies(self.data, start, stop)

    def is_sound(self, used_registers: int = -1) -> bool:
        """Nor may a cache, a TLB or the front end hold damage that the interpreter would not see."""
        return (
            super().is_sound(used_registers)
            and not coherence.hides_damage(self.data, self.pages.memory)
            and self._has_code_as_loaded()
        )

    def _has_code_as_loaded(self) -> bool:
        state, (start, size_bytes, first_row) = self.state, self.code.ranges[0].item()
        waiting = np.arange(state["dispatched"], state["fetched"]) & state["limits"]["front_end_mask"]
        if self._own["is_struck"] and (state["front_end"]["row"][waiting] >= self._own["loaded_rows"]).any():
            return False
        halves = np.frombuffer(self._content(start, size_bytes), "<u2", size_bytes // 2)
        return np.array_equal(halves, self.code.encodings[first_row:][: len(halves)] & 0xFFFF)

    def hand_over(self, interpreter: Interpreter, used_registers: int = -1) -> bool:
        if not super().hand_over(interpreter, used_registers):
            return False
        while not coherence.flush(self.data, self.pages.memory):
            self.pages.make_room()
        return True
