"""What the user asks of `avfmon circuit`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

RANDOM_CYCLES, MOST_TESTBENCH_CYCLES = 2000, 20_000


@dataclass(frozen=True)
class Request:
    """Each field is the option of that name. Without Verilog it is the bundled router."""

    verilog: Sequence[Path] = ()
    top: str | None = None
    testbench: Sequence[Path] = ()
    include: Sequence[Path] = ()
    define: Sequence[str] = ()
    parameter: Sequence[str] = ()
    clock: Sequence[str] = ()
    reset: Sequence[str] = ()
    hold: Sequence[str] = ()
    cycles: int | None = None
    depth: int | None = None
    floorplan: Path | None = None
    liberty: Path | None = None
    spice_cells: Sequence[Path] = ()
    models: Sequence[Path] = ()
    full_spice: Sequence[str] = ()
    spice_cycles: int = 50
    redundant: Sequence[str] = ()
    threshold_years: float | None = None
    trials: int = 100_000
    seed: int = 0
