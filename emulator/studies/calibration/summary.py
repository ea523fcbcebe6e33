"""What `avfmon calibrate` reports: each program's measured figures, beside those of a fit without it."""

from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

from emulator.runs.columns import STRUCTURES
from emulator.studies.calibration.fitting import Figures, Measurement, scored_pairs
from emulator.studies.injection.request import Request
from emulator.studies.results import Column, Table
from monitor.avf.calibration.rates import Calibration

_FEW_PROGRAMS = 5


def summary_of(
    calibration: Calibration,
    measurements: Sequence[Measurement],
    left_out: Mapping[str, Mapping[str, Figures | None]],
    request: Request,
) -> dict[str, Any]:
    structures = {}
    for name in STRUCTURES:
        errors = [
            abs(own["avf"] - measured["avf"]) for own, measured in scored_pairs(measurements, left_out, name)
        ]
        structures[name] = {
            "faults": sum(each.structures[name]["faults"] for each in measurements),
            "measured": fmean(each.structures[name]["avf"] for each in measurements),
            "mean_error": fmean(errors) if errors else None,
            "worst_error": max(errors, default=None),
            "spread": calibration.spread.get(name),
        }
    programs = {
        each.name: {
            name: {"measured": own, "left_out": left_out[each.name][name]}
            for name, own in each.structures.items()
        }
        for each in measurements
    }
    warnings = _warnings(calibration, measurements, request)
    return {"structures": structures, "programs": programs, "warnings": warnings}


def _warnings(calibration: Calibration, measurements: Sequence[Measurement], request: Request) -> list[str]:
    warnings = [f"{each.name}: {warning}" for each in measurements for warning in each.warnings]
    warnings += [
        f"{each.name}: The margin was not reached within a campaign's most faults."
        for each in measurements
        if not all(request.is_narrow_enough(own["interval"]) for own in each.structures.values())
    ]
    programs = len({each.program.executable.content for each in measurements})
    if programs == 1:
        warnings.append(
            "With one program none can be left out, so the calibration has no score and no spread."
        )
    elif programs < _FEW_PROGRAMS:
        warnings.append(f"The errors and the spread rest on only {programs} programs.")
    if lacking := [name.upper() for name in STRUCTURES if name not in calibration.counts]:
        warnings.append(
            f"No fault struck a bit in use in {', '.join(lacking)}, so runs will give null there."
        )
    return warnings


def tables(summary: dict[str, Any]) -> list[Table]:
    structure, measured = Column(key="structure", title="Structure"), _share("measured", "Measured")
    errors = Table(
        name="structures",
        title="Calibrated AVF of each program by a fit to the others, against its measured AVF",
        columns=[
            structure,
            Column(key="faults", title="Faults", format=","),
            measured,
            Column(key="mean_error", title="Mean error (points)", format=".2%", points=True),
            Column(key="worst_error", title="Worst", format=".2%", points=True),
        ],
        rows=[
            [name, *(own[key] for key in ("faults", "measured", "mean_error", "worst_error"))]
            for name, own in summary["structures"].items()
        ],
    )
    programs = Table(
        name="programs",
        title="By program",
        columns=[
            Column(key="program", title="Program"),
            structure,
            measured,
            _share("left_out", "Calibrated"),
        ],
        rows=[
            [program, name, own["measured"]["avf"], own["left_out"] and own["left_out"]["avf"]]
            for program, structures in summary["programs"].items()
            for name, own in structures.items()
        ],
        printed=False,
    )
    return [errors, programs]


def _share(key: str, title: str) -> Column:
    return Column(key=key, title=title, format=".2%")
