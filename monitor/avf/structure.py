"""What is declared of a structure. Every reader of a run imports the declarations, so none may load Numba."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any

from monitor.avf.failure_rates import Protection, failure_rates

Machine = Any  # emulator.machine.Machine, which is built from the declarations

BACK_END = "monitor.avf.back_end:BackEndAccountant"


@dataclass(frozen=True)
class Structure:
    name: str  # in columns, JSON and `soft_errors.NAME`
    title: str  # on pages
    noun: str  # in running text
    entries: Callable[[Machine], int]  # 0 on a machine that lacks it
    entry_bits: Callable[[Machine], int | dict[str, int]]  # if by field, each field gets its columns
    # A class as in monitor.avf.accountant, or its "module:name" if it needs Numba. Structures may share one.
    accountant: Callable[..., Any] | str
    own_measures: Mapping[str, str] = field(default_factory=dict)  # fractions beside the usual, with titles
    sized_by: str = ""  # the setting that gives a machine a cache or TLB

    @property
    def on_request(self) -> bool:
        """Caches and TLBs are accounted only if `run --structure` names them, and after the replay."""
        return bool(self.sized_by)

    def bits(self, machine: Machine) -> int:
        bits = self.entry_bits(machine)
        return self.entries(machine) * (bits if isinstance(bits, int) else sum(bits.values()))

    def accountant_class(self) -> Callable[..., Any]:
        return resolve_name(self.accountant) if isinstance(self.accountant, str) else self.accountant

    def failure_rates(
        self, raw_fit: float, protection: Protection, measures: Mapping[str, float]
    ) -> dict[str, float]:
        """From a window's measures. A structure that can recover from a detected error overrides this."""
        return failure_rates(raw_fit, protection, measures["hvf"], measures["avf"])


def field_table(queue: str) -> Callable[[Machine], dict[str, int]]:
    """The `entry_bits` of a queue whose fields are in the machine file."""
    return lambda machine: {name: each.bits for name, each in machine.fields.of(queue).items()}
