"""The settings of soft errors: the raw rate, and each declared structure's protection."""

from typing import Any

from pydantic import create_model

from monitor.avf.failure_rates import RATES, Protection, failure_rates
from monitor.avf.structures import DECLARED
from monitor.base.settings import Section, setting

__all__ = ["RATES", "Protection", "SoftErrorSettings", "failure_rates"]

_SETTINGS: dict[str, Any] = {
    "raw_fit_per_bit": (
        float,
        setting(
            0.001, "FIT", "upsets of one bit in 1e9 hours; an assumption, so give your process's", 0, 1e6
        ),
    ),
    "interleaving": (
        int,
        setting(1, "words", "code words of a cache or TLB whose bits take turns; for inject --bits", 1, 64),
    ),
    **{
        name: (Protection, setting("none", "", f"protection of {each.noun}"))
        for name, each in DECLARED.items()
    },
}
_Settings: Any = create_model("_Settings", __base__=Section, **_SETTINGS)


class SoftErrorSettings(_Settings):  # type: ignore[misc]
    """Single-bit upsets. Protection is none, parity (which only detects) or ecc (which corrects)."""
