"""The one way by which the truth reaches a governor: as a perfect monitor, for others to be ranked beside."""

from dataclasses import replace

from emulator.replay.governing import Governing
from emulator.runs.columns import STRUCTURES, Row


def with_oracle(governing: Governing) -> Governing:
    """Like any monitor, it tells of a window only once that has ended."""
    return replace(governing, name=f"{governing.name} with the oracle", stand_in=_ace_bounds)


def _ace_bounds(row: Row) -> dict[str, float | None]:
    return {structure: row[f"{structure}_avf"] for structure in STRUCTURES}
