"""The executing core as Python sees it: a hart that can be advanced, copied and drained."""

import numpy as np

from emulator.core.branch.direction import new_tables
from emulator.core.executing import bits, cycle
from emulator.core.executing.limits import check_machine, limits_of, most_in_flight
from emulator.core.executing.log import Log, new_log
from emulator.core.executing.soundness import is_sound, read_registers_at_rest
from emulator.core.executing.state import CORE, FILES, NEVER, NO_ENTRY
from emulator.core.functional import steps
from emulator.core.functional.hart import CompiledHart, signed
from emulator.core.functional.interpreter import REGISTERS, Interpreter
from emulator.core.functional.pages import Pages
from emulator.core.memory import system
from emulator.core.settings import Microarchitecture
from emulator.riscv.code import CALL_RESULT
from emulator.riscv.decode import FIRST_FP_REGISTER
from monitor.avf.fields import FieldTables
from monitor.base.jit import Array

_ECALL_BYTES = 4


class ExecutingCore(CompiledHart):
    def __init__(
        self,
        machine: Microarchitecture,
        fields: FieldTables,
        pages: Pages,
        logged_notes: int = 0,
        logs_memory: bool = False,
    ) -> None:
        check_machine(machine, fields)
        self._cores = np.zeros(1, CORE)
        self.state = state = self._cores[0]
        super().__init__(pages, state["control"])
        self._tables, self._caches = (
            new_tables(machine.branch, most_in_flight(machine)),
            system.new_memory(machine.memory, machine.memory.l1d_fills + 1, logs_memory),
        )
        self.memory_log = system.MemoryLog(self._caches)
        self._log, self._is_in_call, self.until_cycle = new_log(logged_notes), False, NEVER
        self._cores["limits"] = limits_of(machine, fields)
        self._reset(machine)
        self._contents = self._parts_in_use(machine)

    def _reset(self, machine: Microarchitecture) -> None:
        state, sizes = self.state, machine.core
        state["fetch_tag"] = state["awaited_decode"] = NO_ENTRY
        self.control["reserved_address"] = steps.NO_RESERVATION
        for queue in ("rob", "ldb", "stb"):
            state[f"{queue}_ring"]["size"] = getattr(sizes, queue)
        state["iq_order"][: sizes.iq] = np.arange(sizes.iq)
        state["registers"]["is_written"], state["registers"]["woken"] = True, NO_ENTRY
        state["register_owners"]["number"] = NO_ENTRY
        for file, mapped in enumerate((range(1, FIRST_FP_REGISTER), range(FIRST_FP_REGISTER, REGISTERS))):
            free = np.arange(len(mapped), state["limits"]["registers"][file])
            state["rename_map"][mapped] = state["retirement_map"][mapped] = np.arange(len(mapped))
            state["register_owners"]["register"][file::FILES][: len(mapped)] = mapped
            state["free_tags"][file::FILES][: len(free)] = free
            state["free_lists"][file] = 0, len(free), len(free)

    def _parts_in_use(self, machine: Microarchitecture) -> list[Array]:
        """As bytes, all that a copy needs but the operations in flight."""
        sizes, limits = machine.core, self.state["limits"]
        rob, registers = limits["rob_mask"] + 1, FILES * (limits["tag_mask"] + 1)
        rows = {"iq": sizes.iq, "iq_order": sizes.iq, "rob": sizes.rob, "ldb": sizes.ldb, "stb": sizes.stb}
        rows |= {"registers": registers, "free_tags": registers, "front_end": limits["front_end_mask"] + 1}
        rows |= {"ldb_sets": limits["ldb_mask"] + 1, "stb_sets": sizes.stb}
        rows |= {"predictions": rob, "checkpoints": rob * limits["has_checkpoints"]}
        arrays = [self.state[name][:count] for name, count in rows.items()]
        arrays += [part for part in self._tables if isinstance(part, np.ndarray)]
        arrays += system.state_arrays(self._caches)
        start = self._cores.view(np.uint8)[: CORE.fields["iq"][1]]  # type: ignore[index]
        return [start, *(array.reshape(-1).view(np.uint8) for array in arrays if array.size)]

    def become(self, other: "ExecutingCore") -> None:
        """Take the state of a core of the same machine, apart from its memory and its statistics."""
        for own, others in zip(self._contents, other._contents, strict=True):
            own[:] = others
        in_flight = slice(self.state["operation_count"])
        self.state["operations"][in_flight] = other.state["operations"][in_flight]
        self.code, self._is_in_call = other.code, False
        self.memory_log.clear()
        self.state["committed_notes"] = self.state["squashed_notes"] = self.state["written_notes"] = 0

    def has_state_of(self, other: "ExecutingCore") -> bool:
        """In all that `become` copies."""
        in_flight = slice(self.state["operation_count"])
        return all(map(np.array_equal, self._contents, other._contents)) and np.array_equal(
            self.state["operations"][in_flight], other.state["operations"][in_flight]
        )

    @property
    def direction_counters(self) -> Array:
        return self._tables.counters

    @property
    def cycle(self) -> int:
        """The next to run."""
        return int(self.state["cycle"])

    def advance(self, until_instruction: int) -> int:
        """It also pauses at the start of `until_cycle`, and when its log is full."""
        while True:
            stop = cycle.run(
                self._cores, self.code, self._tables, self._caches, self.pages.memory, self._log,
                self.until_cycle, until_instruction,
            )  # fmt: skip
            if not self.memory_log.make_room() or stop != steps.PAUSED:
                break
        if stop == steps.SYSTEM_CALL:
            self._begin_system_call()
        return stop

    def misses(self) -> dict[str, int]:
        """By level, the wrong path's too."""
        return system.misses(self._caches)

    def take_log(self) -> Log:
        """What was noted since the last call."""
        counts = ("committed_notes", "squashed_notes", "written_notes")
        log = Log(*(rows[: self.state[count]].copy() for rows, count in zip(self._log, counts, strict=True)))
        for count in counts:
            self.state[count] = 0
        return log

    def is_sound(self, used_registers: int = -1) -> bool:
        return is_sound(
            self._cores, np.zeros(FILES * (self.state["limits"]["tag_mask"] + 1), bool), used_registers
        )

    def hand_over(self, interpreter: Interpreter, used_registers: int = -1) -> bool:
        """Only a drained core whose state is all architectural does so."""
        state, registers = self.state, np.zeros(REGISTERS, np.int64)
        if not (
            self.is_sound(used_registers) and read_registers_at_rest(self._cores, registers, used_registers)
        ):
            return False
        oldest = state["front_end"][state["dispatched"] & state["limits"]["front_end_mask"]]
        interpreter.take_over(self.control, int(oldest["pc"]), registers)
        return True

    @property
    def pc(self) -> int:
        return int(self.state["fetch_pc"]) % 2**64

    @pc.setter
    def pc(self, value: int) -> None:
        self.state["fetch_pc"] = signed(value)

    def _holder(self, number: int) -> Array:
        """In a system call, a0 is renamed already, and its value is in the latches of the ecall."""
        if self._is_in_call and number == CALL_RESULT:
            holder: Array = self.state["operations"][0]
            return holder
        return self._physical(number, self.state["rename_map"][number])

    def _physical(self, number: int, tag: int) -> Array:
        holder: Array = self.state["registers"][
            FILES * (tag & self.state["limits"]["tag_mask"]) + number // 32
        ]
        return holder

    def register(self, number: int) -> int:
        return int(self._holder(number)["value"])

    def set_register(self, number: int, value: int) -> None:
        self._holder(number)["value"] = value

    def _begin_system_call(self) -> None:
        state = self.state
        ecall = state["rob"][state["rob_ring"]["head"]]
        earlier_tag = (
            ecall["old_register"] if ecall["status"] & bits.HAS_RESULT else state["rename_map"][CALL_RESULT]
        )
        state["operations"][0]["value"] = self._physical(CALL_RESULT, earlier_tag)["value"]
        self.pc, self._is_in_call = int(ecall["program_counter"]) + _ECALL_BYTES, True

    def end_system_call(self, has_exited: bool) -> None:
        state, self._is_in_call = self.state, False
        state["decoded"] = state["fetched"] = state["dispatched"]
        state["awaited_decode"] = NO_ENTRY
        state["next_fetch"] = NEVER if has_exited else self.cycle + state["limits"]["redirect_cycles"]
