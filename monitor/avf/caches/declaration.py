"""What the declarations of caches and TLBs share: their bits, and what parity does for them."""

from collections.abc import Mapping
from functools import partial

from monitor.avf.failure_rates import Protection, failure_rates
from monitor.avf.structure import Machine, Structure

ADDRESS_BITS = 48  # virtual and physical
CACHES, TLBS = ("l1i", "l1d", "l2", "llc"), ("itlb", "dtlb", "stlb")
MEASURES = {"data_avf": "Data AVF", "tag_avf": "Tag AVF", "dirty": "Dirty", "dirty_avf": "ACE and dirty"}


class CacheStructure(Structure):
    def failure_rates(
        self, raw_fit: float, protection: Protection, measures: Mapping[str, float]
    ) -> dict[str, float]:
        """A clean entry whose parity is wrong is fetched again, so only dirty lines raise an error."""
        if protection == "parity":
            return failure_rates(raw_fit, protection, measures["dirty"], measures["dirty_avf"])
        return super().failure_rates(raw_fit, protection, measures)


def index_bits(name: str, machine: Machine) -> int:
    """The low bits of a line's or page's number, which pick its set. Tag bit 0 is the next."""
    return max(int(machine.memory.sets(name)).bit_length() - 1, 0)


def offset_bits(name: str, machine: Machine) -> int:
    """Of an address within a line or page."""
    size_bytes: int = machine.memory.line_bytes if name in CACHES else machine.memory.page_kb * 1024
    return size_bytes.bit_length() - 1


def entry_bits(name: str, machine: Machine) -> dict[str, int]:
    """A TLB's data is the frame number. Data bit k of a line is bit k % 8 of its byte k // 8."""
    number_bits = ADDRESS_BITS - offset_bits(name, machine)
    can_be_dirty = name in ("l2", "llc") or (name == "l1d" and not machine.memory.l1d_write_through)
    return {
        "data": 8 * machine.memory.line_bytes if name in CACHES else number_bits,
        "tag": max(number_bits - index_bits(name, machine), 1),
        **({"dirty": 1} if can_be_dirty else {}),
    }


def declare(name: str, title: str, noun: str) -> CacheStructure:
    return CacheStructure(
        name=name,
        title=title,
        noun=noun,
        entries=lambda machine: int(machine.memory.entries(name)),
        entry_bits=partial(entry_bits, name),
        accountant="monitor.avf.caches.ace:CacheAce",
        own_measures=MEASURES,
        sized_by=f"memory.{name}_{'kb' if name in CACHES else 'entries'}",
    )
