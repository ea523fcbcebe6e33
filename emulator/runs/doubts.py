"""When to doubt a run's figure: an unsettled lifetime, or an AVF that is unknown or extrapolated."""

import math
from collections.abc import Iterable
from typing import Any

from emulator.runs.columns import STRUCTURES
from emulator.runs.core_wear import STEP_CYCLES

# docs/wear-out.md says which traces these were chosen on.
LEAST_CYCLES = 2 * STEP_CYCLES
MOST_DRIFT = 0.07
MOST_COLD_SHARE = 0.1
_LEAST_PASSES = 4

_MOST_UNKNOWN_OF_AVF, _MOST_UNKNOWN_OF_FIT = 0.5, 0.25
_LEAST_FAULTS = 100  # with fewer, even a structure's mean rate can be off by 10 points

NO_VERDICT, UNKNOWN, AGING_MONITOR = "No lifetime verdict", "Unknown AVF", "The aging monitor's"
CALIBRATED = "Calibrated figures"
_IN_GENERAL = {
    CALIBRATED: f"{CALIBRATED} are extrapolated or null at points that lie outside the calibration.",
    NO_VERDICT: f"{NO_VERDICT} for points that are too short or still warming: use --warmup and --repeat.",
    UNKNOWN: f"{UNKNOWN} dominates a structure or the FIT, so that figure is only a bound. See `unknown`.",
}


def settling(manifest: dict[str, Any], cycles: int) -> dict[str, Any]:
    """For the summary's `lifetime`. All is None where the run has no lifetime, or was never checked."""
    if not (facts := manifest.get("settling")):
        return dict.fromkeys(("settled", "drift", "cold_share"))
    return {"settled": not _causes(facts, cycles), **facts}


def _causes(facts: dict[str, Any], cycles: int) -> list[str]:
    causes, drift, cold_share = [], facts["drift"], facts["cold_share"] or 0
    if cycles < LEAST_CYCLES:
        causes.append(f"it is too short ({cycles:,} cycles, of at least {LEAST_CYCLES:,})")
    if cold_share > MOST_COLD_SHARE:
        causes.append(f"its caches are still warming (cold misses take up to {cold_share:.0%} of its cycles)")
    if drift is None:
        causes.append("it is still warming, and repeats would end in a thermal runaway")
    elif abs(drift) > MOST_DRIFT:
        causes.append(f"its wear rate still drifts (warming alone will move the 1-TTF by {drift:+.0%})")
    return causes


def settling_warnings(manifest: dict[str, Any], summary: dict[str, Any]) -> list[str]:
    if summary["lifetime"]["settled"] is not False or summary["state"] == "running":
        return []
    causes = ", and ".join(_causes(summary["lifetime"], summary["cycles"]))
    return [
        f"{NO_VERDICT} for this run: {causes}. Its temperatures and years are provisional. "
        f"{_advice(manifest, summary['instructions'])}"
    ]


def _advice(manifest: dict[str, Any], instructions: int) -> str:
    core = manifest["machine"]["core"]
    # At the highest IPC, so many instructions still last long enough.
    enough = max(_LEAST_PASSES * instructions, LEAST_CYCLES * core["width"])
    whole, limit = manifest["trace_instructions"], manifest["instruction_limit"]
    if not whole or (limit and whole == manifest["warmup"] + limit):  # as a synthetic trace is made to fit
        return (
            f"Replay more of the trace, such as --warmup {manifest['warmup'] + enough // 2} "
            f"--instructions {enough}, with --repeat if it is shorter."
        )
    unlimited = ", without --instructions" * bool(limit)
    passes = max(_LEAST_PASSES, math.ceil(enough / whole))
    return f"Replay it with --warmup {whole} --repeat {1 + passes}{unlimited}."


def unknown_warnings(summary: dict[str, Any]) -> list[str]:
    structures, rates = summary["structures"], summary["soft_errors"]
    shares = {name: own["unknown"] / own["avf"] for name, own in structures.items() if own["unknown"]}
    if not shares or not rates or summary["state"] == "running":
        return []
    fit = {name: own["sdc_fit"] + own["due_fit"] for name, own in rates["structures"].items()}
    unknown_fit, all_fit = sum(share * fit[name] for name, share in shares.items()), sum(fit.values())
    parts = [
        f"{share:.0%} of {name.upper()}'s AVF"
        for name, share in shares.items()
        if share > _MOST_UNKNOWN_OF_AVF
    ]
    if not parts and unknown_fit <= _MOST_UNKNOWN_OF_FIT * all_fit:
        return []
    parts += [f"{unknown_fit:.3g} of the {all_fit:.3g} FIT in all"] * (unknown_fit > 0)
    return [
        f"{UNKNOWN} makes {'; '.join(parts)}. It counts only because the trace cannot tell, as with a "
        "register that nothing reads before the end. Quote the range from AVF less unknown to AVF, or trace "
        "the program to its exit."
    ]


def calibration_warnings(calibration: dict[str, Any] | None) -> list[str]:
    if not calibration:
        return []
    warnings = []
    if lacking := [name.upper() for name in STRUCTURES if name not in calibration["structures"]]:
        warnings.append(
            f"{CALIBRATED} are null for {', '.join(lacking)}: the calibration has other field tables there, "
            "or no faults. `avfmon calibrate` makes one for this machine."
        )
    faults = calibration.get("faults", {})
    if thin := [f"{count} in {name.upper()}" for name, count in faults.items() if count < _LEAST_FAULTS]:
        warnings.append(
            f"The calibration has too few faults in bits in use: {', '.join(thin)}. Its figures there "
            "are mostly chance, even a 0; calibrate with more --faults."
        )
    if calibration["outside"]:
        warnings.append(
            f"{CALIBRATED} are extrapolated, and may be off by more than their spread. Outside the "
            f"calibration: {'; '.join(calibration['outside'])}."
        )
    return warnings


def of_lifetime(warnings: Iterable[str]) -> list[str]:
    """Those that hold for any study of the run's heat or wear."""
    return [warning for warning in warnings if warning.startswith(NO_VERDICT)]


def in_general(warnings: Iterable[str], *kept: str) -> list[str]:
    """For a study of many runs: the doubts with these openings lose their figures, and the others go."""
    found = []
    for warning in warnings:
        opening = next(filter(warning.startswith, (NO_VERDICT, UNKNOWN, AGING_MONITOR, CALIBRATED)), None)
        if opening is None or opening in kept:
            found.append(_IN_GENERAL[opening] if opening else warning)
    return found
