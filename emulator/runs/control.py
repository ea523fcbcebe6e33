"""What a user has asked of a run since its start. The replay obeys this file, whoever wrote it."""

import json
import math
from pathlib import Path
from typing import NamedTuple

from emulator.runs import columns
from monitor.base.atomic import saving

_FORMAT = {"format": "avfmon-control", "format_version": 1}
LEAST_PACE = 0.001


class Control(NamedTuple):
    label: str = ""  # shown in place of the trace's name
    paused: bool = False
    stop: bool = False
    pace_windows_per_s: float | None = None  # None keeps the pace of the start, and 0 lifts it


def read_control(folder: Path) -> Control:
    """A file that cannot be used asks for nothing."""
    try:
        asked = json.loads((folder / columns.CONTROL).read_bytes())
        pace = asked["pace_windows_per_s"]
        if _FORMAT.items() <= asked.items() and (not pace or LEAST_PACE <= pace < math.inf):
            return Control(str(asked["label"]), bool(asked["paused"]), bool(asked["stop"]), pace)
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        pass
    return Control()


def write_control(folder: Path, control: Control) -> None:
    with saving(folder / columns.CONTROL) as file:
        file.write(json.dumps({**_FORMAT, **control._asdict()}, indent=1).encode())
