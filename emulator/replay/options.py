"""How a trace is replayed, apart from the machine."""

import math
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError, suggestion

if TYPE_CHECKING:
    from emulator.replay.governing import Governing
    from monitor.avf.calibration.rates import Calibration
    from monitor.hardware.predictors.source import Named


@dataclass(frozen=True)
class Options:
    predictors: "tuple[Named, ...]" = ()  # none means the default set
    pvs: float | Path | None = None  # a fraction or a profile; by default the trace's own, or its start
    warmup: int = 0
    instructions: int | None = None  # after the warm-up
    repeat: int = 1
    seed: int = 0
    pace_windows_per_s: float | None = None  # None is as fast as possible
    pvf: Path | None = None
    seeds: int = 1  # each predictor also runs with the next seeds
    explain: bool = False  # whether to record the causes of sampling predictors' errors
    continues: Path | None = None  # a run whose aging counters this one starts from
    time_scale: float | str = 1.0  # a factor, or the time that a window stands for
    calibration: "Calibration | None" = None  # by default the bundled one
    governor: "Governing | None" = None
    structures: tuple[str, ...] = ()  # caches and TLBs to add, or "all"
    machine_file: str = ""  # the name by which the run is listed, if its machine is no preset

    def __post_init__(self) -> None:
        for name in self.structures:
            if name not in (known := (*DECLARED, "all")):
                raise InputError(f"--structure: there is no structure {name!r}; {suggestion(name, known)}")
        for name, least in (("warmup", 0), ("instructions", 1), ("repeat", 1), ("seed", 0), ("seeds", 1)):
            value = getattr(self, name)
            if name != "instructions" or value is not None:
                object.__setattr__(self, name, _whole_number(name, value, least))
        if not isinstance(self.pvs, Path | None) and not (isinstance(self.pvs, Real) and 0 <= self.pvs <= 1):
            raise InputError(f"pvs must be a profile or a fraction from 0 to 1, not {self.pvs!r}")
        if self.pace_windows_per_s is not None and not 0.001 <= self.pace_windows_per_s < math.inf:
            raise InputError(
                f"pace must be at least 0.001 windows per second, not {self.pace_windows_per_s!r}"
            )

    @property
    def last_instruction(self) -> int | None:
        """Where the replay stops, counted from the start of the warm-up."""
        return None if self.instructions is None else self.warmup + self.instructions


def _whole_number(name: str, value: Any, least: int) -> int:
    """Python users write 1e8."""
    is_whole = isinstance(value, Real) and value % 1 == 0
    if not is_whole or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)
