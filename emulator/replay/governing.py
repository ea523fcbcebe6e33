"""How a replay is to be governed, in a form that can travel to a worker."""

from collections.abc import Callable
from dataclasses import dataclass, field

from emulator.runs.columns import Row
from monitor.hardware.governors.interface import Controls, Governor


@dataclass(frozen=True)
class Governing:
    """Its repr is part of a kept point's key."""

    name: str
    kind: type[Governor] | None = None  # or else it is in `text`
    origin: str = ""  # its file; none for a bundled one
    text: str = ""
    folder: str = ""  # where that finds the modules beside it
    digest: str = ""  # of whatever else decides its behaviour
    predictor: str = ""  # whose estimates it reads, as their columns name it; by default the first that can
    fixed: Controls | None = None  # held from start to end in place of the governor's
    has_twin: bool = True
    # Takes the predictor's place. Only the oracle of a comparison has one, and its name says so.
    stand_in: Callable[[Row], dict[str, float | None]] | None = field(default=None, repr=False)
