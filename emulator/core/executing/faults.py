"""The structures that a fault can strike: their bits, whose an entry is, and the flip itself."""

from abc import ABC, abstractmethod
from bisect import bisect_right
from itertools import accumulate
from typing import NamedTuple

from emulator.core.executing import bits
from emulator.core.executing.state import FILES, NO_ENTRY
from emulator.core.functional.hart import signed
from emulator.core.functional.interpreter import REGISTERS
from emulator.core.index_fields import tag_bits
from emulator.core.settings import Microarchitecture
from emulator.riscv.decode import FIRST_FP_REGISTER
from emulator.riscv.shapes import REGISTER_FILES
from monitor.avf.fields import REGISTER_BITS, FieldTables
from monitor.base.instructions import FP_FILE, INT_FILE, architectural_registers
from monitor.base.jit import Array, Record

_WORD_BITS = 64


class Owner(NamedTuple):
    """The instruction whose entry it is. It commits if instruction `number` has this `dispatch`."""

    number: int = NO_ENTRY  # also for what was there before the first instruction
    dispatch: int = NO_ENTRY
    pc: int = 0
    register: int = 0  # the architectural register that the entry stands for, if any


class Layout:
    """A structure's entries, and the fields of one."""

    def __init__(self, entries: int, field_bits: dict[str, int]) -> None:
        self.entries, self.field_bits = entries, field_bits
        self._names, self._starts = list(field_bits), [0, *accumulate(field_bits.values())]
        self.entry_bits = self._starts[-1]

    def field_at(self, bit: int) -> tuple[str, int]:
        """The field that holds this bit of an entry, and the bit's place in it. Bits wrap round the entry."""
        bit %= self.entry_bits
        place = bisect_right(self._starts, bit) - 1
        return self._names[place], bit - self._starts[place]

    def adjacent(self, first_bit: int, count: int) -> list[int]:
        return [bit % self.entry_bits for bit in range(first_bit, first_bit + count)]


class Target(Layout, ABC):
    def flip(self, core: Record, entry: int, first_bit: int, count: int = 1) -> None:
        for name, bit in map(self.field_at, range(first_bit, first_bit + count)):
            # A field that a user has added, or the part of one beyond a word, is spare.
            if bit < _WORD_BITS and (word := self.word(core, entry, name)) is not None:
                word ^= signed(1 << bit)

    @abstractmethod
    def word(self, core: Record, entry: int, field: str) -> Array | None:
        """A view of the one integer that holds the field."""

    @abstractmethod
    def owner(self, core: Record, entry: int) -> Owner | None:
        """None if the entry is not in use, and so will be written before it is read."""

    def is_overwritten_unread(self, core: Record, entry: int) -> bool:
        """Of an entry in use, where that is certain."""
        return False


def _owner(note: Record, register: int = 0) -> Owner:
    return Owner(int(note["number"]), int(note["dispatch"]), int(note["pc"]), register)


class _Queue(Target):
    def __init__(self, name: str, machine: Microarchitecture, fields: FieldTables) -> None:
        super().__init__(
            getattr(machine.core, name), {key: field.bits for key, field in fields.of(name).items()}
        )
        self._name = name

    def word(self, core: Record, entry: int, field: str) -> Array | None:
        rows = core[self._name]
        return rows[field][entry : entry + 1] if field in rows.dtype.names else None

    def owner(self, core: Record, entry: int) -> Owner | None:
        name = self._name
        if name == "iq":
            is_used = entry in core["iq_order"][: core["iq_count"]]
            return _owner(core["notes"][core["iq"][entry]["rob_index"]]) if is_used else None
        head, count, size = core[f"{name}_ring"].item()
        if (entry - head) % size >= count:
            return None
        if name == "stb":
            return _owner(core["stb_owners"][entry])
        return _owner(
            core["notes"][entry if name == "rob" else core["ldb"][entry]["control"] >> bits.LDB_ROB_SHIFT]
        )


def _is_in_free_list(core: Record, file: int, slot: int) -> bool:
    taken, given, size = core["free_lists"][file].item()
    return bool((slot - taken) % size < given - taken)


class _RegisterFile(Target):
    def __init__(self, file: int, registers: int) -> None:
        super().__init__(registers, {"value": REGISTER_BITS})
        self._file = file

    def word(self, core: Record, entry: int, field: str) -> Array | None:
        word: Array = core["registers"]["value"][FILES * entry + self._file :][:1]
        return word

    def owner(self, core: Record, entry: int) -> Owner | None:
        file = self._file
        listed = core["free_tags"][file::FILES][: core["free_lists"][file]["size"]] == entry
        if any(_is_in_free_list(core, file, slot) for slot in listed.nonzero()[0].tolist()):
            return None
        writer = core["register_owners"][FILES * entry + file]
        return _owner(writer, int(writer["register"]))

    def is_overwritten_unread(self, core: Record, entry: int) -> bool:
        return not core["registers"][FILES * entry + self._file]["is_written"]


class _RenameMap(Target):
    """Entry k is for architectural register k + 1, as x0 has none."""

    def __init__(self, machine: Microarchitecture) -> None:
        super().__init__(REGISTERS - 1, {"tag": tag_bits(machine)})

    def word(self, core: Record, entry: int, field: str) -> Array | None:
        word: Array = core["rename_map"][entry + 1 :][:1]
        return word

    def owner(self, core: Record, entry: int) -> Owner | None:
        register = entry + 1
        writer = core["register_owners"][
            FILES * int(core["rename_map"][register]) + register // FIRST_FP_REGISTER
        ]
        return _owner(writer, register)


class _FreeList(Target):
    """The slots of the integer list, and then those of the floating-point one."""

    def __init__(self, machine: Microarchitecture) -> None:
        sizes, architectural = machine.core, architectural_registers(REGISTER_FILES).tolist()
        self._int_slots = sizes.int_registers - architectural[INT_FILE]
        super().__init__(
            self._int_slots + sizes.fp_registers - architectural[FP_FILE], {"tag": tag_bits(machine)}
        )

    def _file_and_slot(self, entry: int) -> tuple[int, int]:
        return (INT_FILE, entry) if entry < self._int_slots else (FP_FILE, entry - self._int_slots)

    def word(self, core: Record, entry: int, field: str) -> Array | None:
        file, slot = self._file_and_slot(entry)
        word: Array = core["free_tags"][FILES * slot + file :][:1]
        return word

    def owner(self, core: Record, entry: int) -> Owner | None:
        # A checkpoint moves the list's head back over tags that were taken, so then every slot counts.
        is_used = core["limits"]["has_checkpoints"] or _is_in_free_list(core, *self._file_and_slot(entry))
        return Owner() if is_used else None


def targets(machine: Microarchitecture, fields: FieldTables) -> dict[str, Target]:
    return {
        **{name: _Queue(name, machine, fields) for name in ("iq", "rob", "ldb", "stb")},
        "rf": _RegisterFile(INT_FILE, machine.core.int_registers),
        "fp_rf": _RegisterFile(FP_FILE, machine.core.fp_registers),
        "rename_map": _RenameMap(machine),
        "free_list": _FreeList(machine),
    }
