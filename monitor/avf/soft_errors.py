"""Soft-error rates: a structure's bits, times one bit's raw rate, times the share of flips that matter."""

from typing import Literal

from monitor.base.settings import Section, setting

Protection = Literal["none", "parity", "ecc"]
RATES = ("sdc_fit", "due_fit", "false_due_fit")


class SoftErrorSettings(Section):
    """Single-bit upsets. Protection is none, parity (which only detects) or ecc (which corrects)."""

    raw_fit_per_bit: float = setting(
        0.001, "FIT", "upsets of one bit in 1e9 hours; an assumption, so give your process's", 0, 1e6
    )
    iq: Protection = setting("none", "", "protection of the issue queue")
    rob: Protection = setting("none", "", "protection of the reorder buffer")
    ldb: Protection = setting("none", "", "protection of the load buffer")
    stb: Protection = setting("none", "", "protection of the store buffer")
    rf: Protection = setting("none", "", "protection of the integer registers")
    fp_rf: Protection = setting("none", "", "protection of the floating-point registers")


def failure_rates(raw_fit: float, protection: Protection, hvf: float, avf: float) -> dict[str, float]:
    """Silent corruptions, detected errors that would have mattered, and false alarms."""
    silent, detected = raw_fit * (protection == "none"), raw_fit * (protection == "parity")
    return dict(zip(RATES, (silent * avf, detected * avf, detected * (hvf - avf)), strict=True))
