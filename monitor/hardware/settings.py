"""The monitors' settings. The defaults are those of section 6.3 of the HVF paper."""

from typing import Self

from pydantic import model_validator

from monitor.base.settings import Section, setting


class MonitorSettings(Section):
    """The sampling monitors, and the window over which everything is reported."""

    sample_cycles: int = setting(
        512, "cycles", "time between an HMU's picks, and how long it waits for a trigger", 1, 1 << 24
    )
    window_cycles: int = setting(1 << 20, "cycles", "time between estimates", 1, 1 << 30)
    counter_bits: int = setting(3, "bits", "width of the ACU's hit counter", 0, 8)

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.window_cycles < self.sample_cycles:
            raise ValueError(
                f"window_cycles ({self.window_cycles}) must be at least sample_cycles ({self.sample_cycles})"
            )
        return self
