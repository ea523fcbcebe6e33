"""Soft-error rates: a structure's bits, times one bit's raw rate, times the share of flips that matter."""

from typing import Literal

Protection = Literal["none", "parity", "ecc"]
RATES = ("sdc_fit", "due_fit", "false_due_fit")


def failure_rates(raw_fit: float, protection: Protection, hvf: float, avf: float) -> dict[str, float]:
    """Silent corruptions, detected errors that would have mattered, and false alarms."""
    silent, detected = raw_fit * (protection == "none"), raw_fit * (protection == "parity")
    return dict(zip(RATES, (silent * avf, detected * avf, detected * (hvf - avf)), strict=True))
