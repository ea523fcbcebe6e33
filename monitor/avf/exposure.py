"""What an accountant reports for a window."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Exposure:
    """One structure over one window."""

    committed_entry_cycles: int
    exposed_bit_cycles: dict[str, int]  # by field
    ace_bit_cycles: dict[str, int]
    own_measures: dict[str, float] = field(default_factory=dict)  # those that the structure declares
