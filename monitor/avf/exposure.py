"""What an accountant reports for a window."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Residency(NamedTuple):
    """How long instructions stayed in a queue, as arrays with a row for each masking level and class."""

    levels: Any  # rows are in the order of these two
    traits: Any
    cycles: Any  # by row, and by stretch between two of EVENTS


@dataclass(frozen=True)
class Exposure:
    """One structure over one window."""

    committed_entry_cycles: int
    exposed_bit_cycles: dict[str, int]  # by field
    ace_bit_cycles: dict[str, int]
    own_measures: dict[str, float] = field(default_factory=dict)  # those that the structure declares
    residency: Residency | None = field(default=None, compare=False)  # of a queue
