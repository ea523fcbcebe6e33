"""The whole core's soft-error rate: for each structure the best figure that a run and its campaign have."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from emulator.studies.injection.intervals import wilson_interval
from emulator.studies.injection.records import RENAMING, STRUCTURE_NAMES
from emulator.studies.injection.stored import Figures
from monitor.avf.structures import DECLARED

MEASURED, CALIBRATED, BOUND = "measured", "calibrated", "bound"


class Rate(NamedTuple):
    """In FIT. A crash, a hang and an alarm of parity or ECC all count as detected."""

    structure: str
    protection: str
    basis: str
    silent: float
    detected: float
    silent_interval: list[float] | None = None  # 95%, of a measured one
    detected_interval: list[float] | None = None


class CoreFit(NamedTuple):
    rates: list[Rate]
    left_out: dict[str, str]  # structures that the machine has, with the reason

    @property
    def silent(self) -> float:
        return sum(rate.silent for rate in self.rates)

    @property
    def detected(self) -> float:
        return sum(rate.detected for rate in self.rates)


def core_fit(
    summary: Figures, machine: Mapping[str, Any], measured: Mapping[str, Figures], bits: int = 1
) -> CoreFit:
    """Of a run's summary and machine, and its campaign's structures, whose faults flip `bits` each."""
    errors, rates, left_out = summary["soft_errors"], [], {}
    calibrated = (errors.get("calibrated") or {}).get("structures", {})
    for name in dict.fromkeys([*STRUCTURE_NAMES, *errors["structures"]]):
        bound, figures = errors["structures"].get(name), measured.get(name)
        protection = bound["protection"] if bound else "none"
        # Faults meet a code only in caches and TLBs, whose figures count what it caught.
        if figures and (protection == "none" or figures["detected"] is not None):
            rates.append(_measured(name, figures, errors["raw_fit_per_bit"] * figures["bits"]))
        elif figures and bits > 1:
            left_out[name] = f"what {protection} makes of {bits} flips is not modelled there"
        elif protection == "none" and (fitted := calibrated.get(name)):
            detected = fitted["crash_fit"] + fitted["hang_fit"]
            rates.append(Rate(name, protection, CALIBRATED, fitted["sdc_fit"], detected))
        elif bound:
            detected = bound["due_fit"] + bound["false_due_fit"]
            rates.append(Rate(name, protection, BOUND, bound["sdc_fit"], detected))
        elif name in RENAMING:
            left_out[name] = "no bound, so it takes inject --structure"
        elif _has(machine, name):
            left_out[name] = "not named in --structure of run or inject"
    return CoreFit(rates, left_out)


def _measured(name: str, figures: Figures, raw_fit: float) -> Rate:
    outcomes, faults = figures["outcomes"], figures["faults"]
    counts = outcomes["sdc"], outcomes["crash"] + outcomes["hang"]
    silent, detected = ([raw_fit * end for end in wilson_interval(count, faults)] for count in counts)
    detected_fit = raw_fit * counts[1] / faults
    return Rate(name, figures["protection"], MEASURED, figures["sdc_fit"], detected_fit, silent, detected)


def _has(machine: Mapping[str, Any], structure: str) -> bool:
    section, _, key = DECLARED[structure].sized_by.partition(".")
    return not key or bool(machine[section].get(key))
