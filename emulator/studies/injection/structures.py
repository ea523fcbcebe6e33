"""Every structure that a campaign can strike, and the code that protects a cache's or TLB's bits."""

from emulator.core.executing.cache_faults import CacheTarget, cache_targets
from emulator.core.executing.faults import Layout, targets
from emulator.machine import Machine
from emulator.studies.injection.protection import Code


def all_targets(machine: Machine) -> dict[str, Layout]:
    return {**targets(machine, machine.fields), **cache_targets(machine)}


def code_of(machine: Machine, name: str, target: CacheTarget) -> Code:
    """A TLB's frame shares the code word of its tag."""
    rates, data_bits = machine.soft_errors, 0 if target.is_tlb else target.field_bits["data"]
    return Code(getattr(rates, name), rates.interleaving, data_bits, target.entry_bits)
