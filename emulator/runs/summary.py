"""A run's summary, as a function of its manifest and its windows."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from emulator.runs import columns, doubts, governed
from emulator.runs.arrow_columns import floats_of
from emulator.runs.late_columns import missing_warnings
from emulator.runs.structures import MEASURES, structures_of
from monitor.avf.failure_rates import RATES
from monitor.thermal.settings import UNITS

_FEW_SAMPLES = 128
_FEW_WINDOWS = 64  # Python adds so few faster than NumPy
_POWER_MODEL_WIDTH = 8
_SPREADS = tuple(f"{figure}_spread" for figure in columns.CALIBRATED)
_CALIBRATED_COLUMNS = (*columns.CALIBRATED, *_SPREADS, *columns.CALIBRATED_RATES)


def values(windows: pa.Table, column: str) -> NDArray[np.float64]:
    """A column as floats, with NaN for what is unknown."""
    return floats_of(windows[column])


class Totals:
    """Running sums over windows. They add one at a time, so the grouping into parts changes no digit."""

    def __init__(self, manifest: dict[str, Any]) -> None:
        self._predictors: dict[str, list[str]] = manifest["predictors"]
        self._structures = structures_of(manifest)
        self._rates = RATES if "soft_errors" in manifest["machine"] else ()
        self._calibrated: list[str] = manifest.get("calibration", {}).get("structures", [])
        self._graded: list[str] = manifest.get("calibrated_predictors", [])
        self._sums: dict[str, float] = {}
        self._weights: dict[str, float] = {}
        self._last: dict[str, Any] = {}
        self._runaway_window: int | None = None
        self._windows = 0

    def add(self, windows: pa.Table) -> None:
        if not len(windows):
            return
        self._windows += len(windows)
        self._last = windows.slice(len(windows) - 1).to_pylist()[0]
        for column in (
            "cycles",
            "instructions",
            "dead_instructions",
            "samples",
            "pvs_memory_ops",
            "mispredictions",
        ):
            self._add(column, values(windows, column), np.ones(len(windows)))
        cycles = values(windows, "cycles")
        averaged = [
            f"{structure}_{measure}"
            for structure, stored in self._structures.items()
            for measure in (*MEASURES, *stored.own_measures, *self._rates)
        ]
        averaged += [
            columns.calibrated(structure, figure)
            for structure in self._calibrated
            for figure in _CALIBRATED_COLUMNS
        ]
        for column in (*averaged, *(f"{unit}_temperature_k" for unit in UNITS)):
            self._add(column, values(windows, column), cycles)
        for predictor, structures in self._predictors.items():
            for structure in structures:
                column = columns.estimate(predictor, structure)
                estimate = values(windows, column)
                self._add(column, estimate, cycles)
                truth = f"{structure}_avf"
                if predictor in self._graded:
                    truth, silent = (
                        columns.calibrated(structure, "avf"),
                        columns.sdc_estimate(predictor, structure),
                    )
                    self._add(silent, values(windows, silent), cycles)
                self._add(f"{column} error", np.abs(estimate - values(windows, truth)), cycles)
        if self._runaway_window is None and self._last["mttf_years"] is None:
            self._runaway_window = int(values(windows, "window")[np.isnan(values(windows, "mttf_years"))][0])

    def add_structures(self, manifest: dict[str, Any], windows: pa.Table) -> None:
        """The manifest's new ones, whose columns come for all windows at once."""
        self._structures = structures_of(manifest)
        for column in set(windows.column_names) - {"cycles"}:
            self._add(column, values(windows, column), values(windows, "cycles"))

    def summary(self, manifest: dict[str, Any], folder: Path) -> dict[str, Any]:
        cycles, instructions = self._total("cycles"), self._total("instructions")
        knows_deadness = instructions and manifest["deadness"] != "none"
        trained_fraction = _on_training_data(manifest, instructions) / instructions if instructions else None
        memory_ops_per_million = 1e6 * self._total("pvs_memory_ops") / instructions if instructions else None
        ran_away = self._runaway_window is not None
        # Windows of any length give the stored mean. A run without one has only its windows.
        kelvin = manifest.get("mean_temperature_k") or {}
        summary = {
            "run": str(folder),
            "trace": manifest["trace"]["name"],
            "state": manifest["state"],
            "instructions": instructions,
            "cycles": cycles,
            "ipc": instructions / cycles if cycles else None,
            "mpki": {
                "branch": 1000 * self._total("mispredictions") / instructions,
                **manifest.get("mpki", {}),
            }
            if instructions
            else None,
            "windows": self._windows,
            "deadness": manifest["deadness"],
            "dead_fraction": self._total("dead_instructions") / instructions if knows_deadness else None,
            "pvs": {
                **manifest["pvs"],
                "scored_on_training_fraction": trained_fraction,
                "memory_ops_per_million": memory_ops_per_million,
            },
            "structures": {structure: self._structure(structure, manifest) for structure in self._structures},
            "predictors": {
                predictor: {structure: self._score(predictor, structure) for structure in structures}
                for predictor, structures in self._predictors.items()
            },
            "soft_errors": self._soft_errors(manifest["machine"].get("soft_errors")),
            "calibration": manifest.get("calibration"),
            "functions": manifest["functions"],
            "temperature_k": {
                unit: None if ran_away else kelvin.get(unit, self._mean(f"{unit}_temperature_k"))
                for unit in UNITS
            },
            "lifetime": {
                "mttf_years": self._last.get("mttf_years"),
                "nttf_years": {n: self._last.get(columns.nttf(n)) for n in columns.NTTF_PERCENTS},
                "relative_to": qualification_point(manifest["machine"]),
                **doubts.settling(manifest, cycles),
            },
            "service": manifest.get("service"),
            "governor": manifest.get("governor"),
        }
        summary["warnings"] = [
            *manifest["warnings"],
            *governed.reading_warnings(manifest, summary["windows"]),
            *governed.goal_warnings(summary["governor"]),
            *doubts.settling_warnings(manifest, summary),
            *doubts.unknown_warnings(summary),
            *missing_warnings(manifest),
            *doubts.calibration_warnings(summary["calibration"]),
            *manifest.get("monitor_warnings", ()),
            *manifest.get("predictor_warnings", ()),
            *self._warnings(manifest, trained_fraction),
        ]
        return summary

    def _structure(self, name: str, manifest: dict[str, Any]) -> dict[str, Any]:
        means = {measure: self._mean(f"{name}_{measure}") for measure in MEASURES}
        unknown, avf = manifest.get("unknown", {}).get(name), means["avf"]
        own = {measure: self._mean(f"{name}_{measure}") for measure in self._structures[name].own_measures}
        return {
            **means,
            "unknown": None if unknown is None or avf is None else min(unknown, avf),
            **own,
            "calibrated": self._calibrated_means(name, columns.CALIBRATED),
            "calibrated_spread": self._calibrated_means(name, columns.CALIBRATED, "_spread"),
        }

    def _calibrated_means(self, name: str, keys: tuple[str, ...], suffix: str = "") -> dict[str, Any] | None:
        means = {key: self._mean(columns.calibrated(name, key + suffix)) for key in keys}
        return None if all(mean is None for mean in means.values()) else means

    def _score(self, predictor: str, structure: str) -> dict[str, Any]:
        column = columns.estimate(predictor, structure)
        score = {"estimate": self._mean(column), "mae": self._mean(f"{column} error")}
        if predictor not in self._graded:
            return score
        silent = self._mean(columns.sdc_estimate(predictor, structure))
        return {**score, "sdc_estimate": silent, "mae_against": "calibrated"}

    def _calibrated_rates(self) -> dict[str, Any] | None:
        """The totals are of the structures that every run has, and need them all."""
        rates = {name: self._calibrated_means(name, columns.CALIBRATED_RATES) for name in columns.STRUCTURES}
        known = [each for each in rates.values() if each]
        totals = {
            rate: sum(each[rate] for each in known) if len(known) == len(rates) else None
            for rate in columns.CALIBRATED_RATES
        }
        return {**totals, "structures": rates} if known else None

    def _soft_errors(self, settings: dict[str, Any] | None) -> dict[str, Any] | None:
        if settings is None or not self._windows:
            return None
        structures: dict[str, dict[str, Any]] = {
            name: {"protection": settings[name], **{rate: self._mean(f"{name}_{rate}") for rate in RATES}}
            for name in self._structures
        }
        totals = {rate: sum(structure[rate] for structure in structures.values()) for rate in RATES}
        return {
            "raw_fit_per_bit": settings["raw_fit_per_bit"],
            **totals,
            "structures": structures,
            "calibrated": self._calibrated_rates(),
        }

    def _warnings(self, manifest: dict[str, Any], trained_fraction: float | None) -> list[str]:
        warnings = []
        if trained_fraction:
            warnings.append(
                f"The PVS values come from the first {manifest['pvs']['trained_on_instructions']:,} "
                f"instructions, so {trained_fraction:.2%} of this run is scored on its own training data."
            )
        samples = self._total("samples") / max(1, self._windows)
        if manifest["state"] == "complete" and samples < _FEW_SAMPLES:
            warnings.append(
                f"An HMU that does not oversample took only {samples:.0f} samples per window, and the ACU "
                "counts hits in groups, so its single estimates say little."
            )
        width = manifest["machine"]["core"]["width"]
        if width != _POWER_MODEL_WIDTH:
            warnings.append(
                f"Peak powers are those of an {_POWER_MODEL_WIDTH}-wide core, while activity is relative to "
                f"this one's width of {width}. Scale chip.*.peak_w_per_mm2 before comparing heat or lifetime."
            )
        if self._runaway_window is not None:
            warnings.append(
                f"Thermal runaway in window {self._runaway_window}: with leakage, the die finds no steady "
                "temperature below 500 K. From there on heat, aging and lifetime are unknown."
            )
        return warnings

    def _add(self, key: str, numbers: NDArray[np.float64], weights: NDArray[np.float64]) -> None:
        total, weight_total = self._sums.get(key, 0.0), self._weights.get(key, 0.0)
        if len(numbers) <= _FEW_WINDOWS:
            for number, weight in zip(numbers.tolist(), weights.tolist(), strict=True):
                if not math.isnan(number):
                    total, weight_total = total + number * weight, weight_total + weight
        else:
            known = ~np.isnan(numbers)
            total = float(np.cumsum(np.concatenate([[total], (numbers * weights)[known]]))[-1])
            weight_total = float(np.cumsum(np.concatenate([[weight_total], weights[known]]))[-1])
        self._sums[key], self._weights[key] = total, weight_total

    def _total(self, key: str) -> int:
        return int(self._sums.get(key, 0))

    def _mean(self, key: str) -> float | None:
        return self._sums[key] / self._weights[key] if self._weights.get(key) else None


def calibrated_figures(summary: dict[str, Any], structure: str) -> dict[str, float | None]:
    """Side by side, for a table. They are named as their columns are, without the structure."""
    means = summary["structures"][structure]
    rates = ((summary.get("soft_errors") or {}).get("calibrated") or {}).get("structures", {})
    spreads = {f"{key}_spread": spread for key, spread in (means["calibrated_spread"] or {}).items()}
    known = (means["calibrated"] or {}) | spreads | (rates.get(structure) or {})
    return {f"{key}_calibrated": known.get(key) for key in _CALIBRATED_COLUMNS}


def _on_training_data(manifest: dict[str, Any], instructions: int) -> int:
    """How many of the scored instructions trained the PVS. A repeat meets them again."""
    first, stop = manifest["warmup"], manifest["warmup"] + instructions
    period = manifest["trace_instructions"] or stop
    trained: int = min(manifest["pvs"]["trained_on_instructions"], period)

    def before(place: int) -> int:
        return int(place // period * trained + min(place % period, trained))

    return before(stop) - before(first)


def qualification_point(machine: dict[str, Any]) -> str:
    aging, chip = machine["aging"], machine["chip"]
    return (
        f"an MTTF of {aging['qualification_years']:g} years at {aging['qualification_k']:g} K, "
        f"{chip['nominal_vdd_v']:g} V, {chip['nominal_frequency_ghz']:g} GHz "
        f"and {aging['qualification_activity']:.0%} activity"
    )
