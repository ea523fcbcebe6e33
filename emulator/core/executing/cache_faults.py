"""A cache or TLB as faults strike it. An entry is a slot: its set times the ways, plus its way."""

from collections.abc import Sequence

import numpy as np

from emulator.core.executing.cache_core import CacheDataCore
from emulator.core.executing.faults import Layout
from emulator.core.memory.events import PAGE_TABLE
from emulator.core.memory.frames import pages_of
from emulator.core.memory.settings import CACHES, LEVELS
from monitor.avf.caches.declaration import ADDRESS_BITS, entry_bits, index_bits, offset_bits
from monitor.avf.structure import Machine
from monitor.base.jit import Record


class CacheTarget(Layout):
    """Its fields are those of the bound, and a valid bit. A TLB's data is the frame."""

    def __init__(self, name: str, machine: Machine) -> None:
        super().__init__(int(machine.memory.entries(name)), entry_bits(name, machine) | {"valid": 1})
        self.is_tlb, self._number = name not in CACHES, LEVELS.index(name)
        self._index_bits, self._ways = index_bits(name, machine), getattr(machine.memory, f"{name}_ways")
        self._offset_bits = offset_bits(name, machine)

    def row(self, core: CacheDataCore, slot: int) -> int:
        return int(core.data.hierarchy.states[0]["levels"][self._number]["first_entry"]) + slot

    def first_row_of_set(self, core: CacheDataCore, slot: int) -> int:
        return self.row(core, slot - slot % self._ways)

    def held(self, core: CacheDataCore, slot: int) -> Record:
        """The memory system's entry, whose tag is negative if it is not valid."""
        ways = core.data.hierarchy.entries[self.first_row_of_set(core, slot) :][: self._ways]
        return ways[(ways["slot"] == slot).argmax()]

    def address(self, core: CacheDataCore, slot: int) -> int:
        """The program's, of the line or page. It is -1 for an empty entry or a line of the page table."""
        tag = int(self.held(core, slot)["tag"])
        if tag < 0 or tag & PAGE_TABLE:
            return -1
        if not self.is_tlb:
            state = core.data.hierarchy.states[0]
            frame, line = divmod(tag, 1 << int(state["page_shift"]))
            tag = int(pages_of(np.array(frame), int(state["frame_seed"]))) << int(state["page_shift"]) | line
        address = tag << self._offset_bits
        return -1 if address >> ADDRESS_BITS else address

    def masks(self, bits: Sequence[int]) -> dict[str, int]:
        """Of these bits of an entry, by field."""
        masks = dict.fromkeys(("data", "tag", "dirty", "valid"), 0)
        for field, bit in map(self.field_at, bits):
            masks[field] |= 1 << bit
        return masks

    def value(self, core: CacheDataCore, slot: int, field: str) -> int:
        held, row = self.held(core, slot), self.row(core, slot)
        if field == "data":
            return (
                int(core.data.frames[row]) if self.is_tlb else int.from_bytes(core.data.words[row], "little")
            )
        tag = max(int(held["tag"]), 0) >> self._index_bits & (1 << self.field_bits["tag"]) - 1
        return {"tag": tag, "dirty": int(held["dirty"]), "valid": int(held["tag"] >= 0)}[field]

    def flipped_tag(self, core: CacheDataCore, slot: int, bits: Sequence[int]) -> int:
        """With its set's bits. An entry that has never been filled holds zeros."""
        tag, masks = int(self.held(core, slot)["tag"]), self.masks(bits)
        if (tag >= 0) == bool(masks["valid"]):
            return -1
        return (tag if tag >= 0 else slot // self._ways) ^ masks["tag"] << self._index_bits

    def lasting(self, core: CacheDataCore, slot: int, bits: Sequence[int]) -> list[int]:
        """Those of the bits that no fill or write under way will cover."""
        data, row, late = core.data, self.row(core, slot), core.data.late_writes
        if data.arrivals[row] >= core.cycle:
            return [bit for bit in bits if bit >= self.field_bits["data"]]
        writes = late[(late["row"] == row) & (late["cycle"] >= core.cycle)][
            ["first_byte", "stop_byte"]
        ].tolist()
        return [bit for bit in bits if not any(first <= bit // 8 < stop for first, stop in writes)]

    def flip(self, core: CacheDataCore, slot: int, bits: Sequence[int]) -> None:
        held, row, masks = self.held(core, slot), self.row(core, slot), self.masks(bits)
        core.note_strike()
        if self.is_tlb:
            core.data.frames[row] ^= masks["data"]
        else:
            line = core.data.line_bytes[row]
            line ^= np.frombuffer(masks["data"].to_bytes(len(line), "little"), np.uint8)
        held["tag"] = tag = self.flipped_tag(core, slot, bits)
        held["dirty"] = tag >= 0 and held["dirty"] != bool(masks["dirty"])


def cache_targets(machine: Machine) -> dict[str, CacheTarget]:
    return {name: CacheTarget(name, machine) for name in machine.memory.levels}
