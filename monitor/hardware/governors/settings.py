"""The governors' settings. They do nothing in a replay that has no governor."""

import re
from typing import Literal, NamedTuple, get_args

from pydantic import field_validator

from monitor.base.errors import suggestion
from monitor.base.settings import Section, setting

Watched = Literal["iq", "rob", "ldb", "stb", "rf", "fp_rf"]

_DEFAULT_SHARES = [1 - step / 40 for step in range(13)]  # of the chip's own voltage and frequency
_PAIR = re.compile(r"(\d*\.?\d+)v?@(\d*\.?\d+)(?:ghz)?")


class OperatingPoint(NamedTuple):
    vdd_v: float
    frequency_ghz: float


def _words(text: str) -> list[str]:
    return re.findall(r"[^\s,+]+", text)


class GovernorSettings(Section):
    """What --governor aims at, and what it may do."""

    structure: Watched = setting("rob", "", f"whose AVF is held: {', '.join(get_args(Watched))}")
    avf_limit: float = setting(0.2, "fraction", "the limit on its AVF in each window", 0, 1)
    least_entries: int = setting(4, "entries", "the lowest cap that throttle sets", 1, 4096)
    covers: str = setting("iq+rob+ldb", "", "the structures whose errors redundant execution detects")
    target_years: float = setting(7.0, "years", "the 1-TTF that lifetime aims at", 1e-6, 1e9)
    operating_points: str = setting(
        "", "", "pairs such as 1.0V@2GHz+0.9V@1.7GHz; by default the chip's own, in 13 steps down to 70%"
    )

    def covered(self) -> list[str]:
        return list(dict.fromkeys(_words(self.covers)))

    def points(self, own: OperatingPoint) -> tuple[OperatingPoint, ...]:
        """The fastest first."""
        points = _points(self.operating_points) or [
            own if share == 1 else OperatingPoint(*(round(share * value, 6) for value in own))
            for share in _DEFAULT_SHARES
        ]
        return tuple(sorted(set(points), key=lambda point: (-point.frequency_ghz, -point.vdd_v)))

    @field_validator("covers")
    @classmethod
    def _check_covers(cls, text: str) -> str:
        for name in _words(text):
            if name not in get_args(Watched):
                raise ValueError(f"it cannot cover {name!r}; {suggestion(name, get_args(Watched))}")
        return text

    @field_validator("operating_points")
    @classmethod
    def _check_points(cls, text: str) -> str:
        _points(text)
        return text


def _points(text: str) -> list[OperatingPoint]:
    points = []
    for word in _words(text):
        if not (pair := _PAIR.fullmatch(word)):
            raise ValueError(f"{word} is no pair of voltage and frequency, such as 0.9V@1.7GHz")
        point = OperatingPoint(*map(float, pair.groups()))
        if not (0.3 <= point.vdd_v <= 2.5 and 0.001 <= point.frequency_ghz <= 20):  # as for chip.*
            raise ValueError(f"{word} must lie within 0.3 to 2.5 V and 0.001 to 20 GHz")
        points.append(point)
    return points
