"""One run from the weighted parts of a longer one. It is stored as any run, with a window for each part.

A weight is a share of the instructions. A part's window gets that many of them, and the cycles that they take
at its CPI. The summary's means over cycles then weigh each part by its weight × its CPI.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from emulator.runs import columns, service
from emulator.runs.arrow_columns import table_of_floats
from emulator.runs.columns import Row
from emulator.runs.summary import Totals
from emulator.runs.weighted import WEIGHTED
from emulator.runs.writer import RunWriter
from emulator.studies.regions.heat import Chip, Heat
from monitor.base.arrays import Array
from monitor.thermal.settings import UNITS

_COUNTS = ("cycles", "instructions", "dead_instructions", "mispredictions", "samples", "pvs_memory_ops")
_LIVES = ("mttf_years", *map(columns.nttf, columns.NTTF_PERCENTS))
_FRACTIONS = np.array(columns.NTTF_PERCENTS, float) / 100
_HEAT = tuple(f"{unit}_{measure}" for measure in ("temperature_k", "power_w") for unit in UNITS)
_NOT_MEANS = {"window", "start_cycle", "partial", "ipc", "weight", *_COUNTS, *_LIVES}
_NOT_MEANS |= {service.SERVICE_COLUMN, *service.AGE_COLUMNS, *service.MONITOR_COLUMNS}


@dataclass(frozen=True)
class Part:
    """What a replay measured. NaN and None are unknown."""

    counts: dict[str, float]
    means: dict[str, float]  # over its cycles, by column
    unknown: Mapping[str, float | None]  # by structure
    mpki: Mapping[str, float]
    functions: Mapping[str, Any]  # as in a summary
    mae: Mapping[str, float | None]  # by the estimate's column
    trained_fraction: float | None

    @classmethod
    def of_windows(cls, windows: Mapping[str, Array], *facts: Any) -> "Part":
        names = [name for name in windows if name not in _NOT_MEANS]
        table = np.array([windows[name] for name in names], float)
        with np.errstate(invalid="ignore"):
            means = np.nan_to_num(table) @ windows["cycles"] / (~np.isnan(table) @ windows["cycles"])
        counts = {name: float(np.sum(windows[name])) for name in _COUNTS}
        return cls(counts, dict(zip(names, means.tolist(), strict=True)), *facts)

    @property
    def cpi(self) -> float:
        return self.counts["cycles"] / self.counts["instructions"]

    def by_unit(self, measure: str) -> Array:
        return np.array([self.means[f"{unit}_{measure}"] for unit in UNITS])


def time_shares(parts: Sequence[Part], weights: Array) -> Array:
    cycles: Array = weights * [part.cpi for part in parts]
    return cycles / float(cycles.sum())


def mean(values: Iterable[float | None], shares: Array) -> float | None:
    """None if any is unknown."""
    return _known(float(np.array(list(values), float) @ shares))


def store(
    runs: Path,
    facts: dict[str, Any],
    parts: Sequence[Part],
    weights: Array,
    instructions: int,
    chip: Chip,
    heat: Heat | None,
    amend: Callable[[dict[str, Any]], None],
) -> Path:
    """`weights` add up to 1, and the parts stand for `instructions`. Without `heat` the die ran away.

    `facts` are the manifest's, with a list of the `parts` under WEIGHTED. `amend` finishes the summary.
    """
    shares = time_shares(parts, weights)
    scales = weights * instructions / [part.counts["instructions"] for part in parts]
    table = _table(parts, weights, scales)
    table |= _wear_columns(chip, heat, table["cycles"] / chip.hertz)
    for name, structures in facts["predictors"].items():
        for column in (kind(name, key) for key in structures for kind in _estimates(facts, name)):
            if np.isnan(table.get(column, np.nan)).any():  # the others alone are no fair sample
                table[column] = np.full(len(parts), np.nan)
    described = [
        own | {"weight": weight, "time_share": share, "ipc": 1 / part.cpi}
        for own, weight, share, part in zip(
            facts[WEIGHTED]["parts"], weights.tolist(), shares.tolist(), parts, strict=True
        )
    ]
    facts = {
        "warmup": 0,
        "repeat": 1,
        "pace_windows_per_s": None,
        "fraction_done": 0.0,
        "trace_instructions": instructions,
        "service": {"continues": None, "time_scale": 1.0}
        | dict.fromkeys(("years", "survival", "life_left", "monitor")),
        "unknown": _means_by_key([part.unknown for part in parts], shares),
        "mpki": _means_by_key([part.mpki for part in parts], weights),
        "functions": _functions(parts, scales),
        **facts,
        WEIGHTED: facts[WEIGHTED] | {"parts": described},
    }
    # Stored counts are whole, so the summary is worked out before they are rounded.
    totals = Totals(facts)
    totals.add(table_of_floats(table))
    rows = _rows(table)
    summary = totals.summary(facts | {"state": "complete"}, runs)
    _correct(summary, parts, weights, instructions, rows)
    summary[WEIGHTED] = facts[WEIGHTED]
    amend(summary)
    with RunWriter(runs, facts) as writer:
        for row in rows:
            writer.add(row)
        writer.summarise_as(summary)
    return writer.folder


def _known(value: float) -> float | None:
    return None if value != value else value


def _estimates(facts: dict[str, Any], predictor: str) -> list[Callable[[str, str], str]]:
    return [columns.estimate, *[columns.sdc_estimate] * (predictor in facts["calibrated_predictors"])]


def _means_by_key(figures: Sequence[Mapping[str, float | None]], shares: Array) -> dict[str, float | None]:
    return {key: mean((each.get(key) for each in figures), shares) for key in figures[0]}


def _table(parts: Sequence[Part], weights: Array, scales: Array) -> dict[str, Array]:
    table = {name: scales * [part.counts[name] for part in parts] for name in _COUNTS}
    shared = (name for name in parts[0].means if all(name in part.means for part in parts))
    return {
        "window": np.arange(len(parts)),
        "weight": weights,
        **table,
        "ipc": table["instructions"] / table["cycles"],
        **{name: np.array([part.means[name] for part in parts]) for name in shared},
    }


def _wear_columns(chip: Chip, heat: Heat | None, seconds: Array) -> dict[str, Array]:
    """Ages add up, and years follow from the mean rate so far."""
    names = (*_HEAT, *service.AGE_COLUMNS, *_LIVES)
    if heat is None:
        return dict.fromkeys(names, np.full(len(seconds), np.nan))
    age_s = np.cumsum(heat.wear_rate * seconds[:, None, None], axis=0)
    lives = map(chip.life, age_s / np.cumsum(seconds)[:, None, None])
    years = [[life.mean(), *life.time_to_fail(_FRACTIONS)] for life in lives]
    table = np.c_[heat.temperature_k, heat.power_w, age_s.reshape(len(seconds), -1), years]
    return dict(zip(names, table.T, strict=True)) | {service.SERVICE_COLUMN: np.cumsum(seconds)}


def _rows(table: dict[str, Array]) -> list[Row]:
    whole = {name: np.diff(np.cumsum(table[name]).round(), prepend=0) for name in _COUNTS}
    cycles = whole["cycles"] = np.maximum(whole["cycles"], 1)
    whole |= {"window": table["window"], "start_cycle": np.cumsum(cycles) - cycles}
    lists = {name: list(map(_known, values.tolist())) for name, values in (table | whole).items()}
    lists |= {name: [count if count is None else int(count) for count in lists[name]] for name in whole}
    return [
        dict(zip(lists, row, strict=True)) | {"partial": False} for row in zip(*lists.values(), strict=True)
    ]


def _functions(parts: Sequence[Part], scales: Array) -> dict[str, Any]:
    """The longest first."""
    totals: dict[str, Array] = {}
    for part, scale in zip(parts, scales, strict=True):
        for name, own in part.functions.items():
            ace_cycles = (own["cycles"] * (own["avf"][queue] or 0) for queue in columns.QUEUES)
            added = scale * np.array([own["instructions"], own["cycles"], *ace_cycles])
            totals[name] = totals.get(name, 0) + added
    report = {}
    for name in sorted(totals, key=lambda name: -totals[name][1]):
        instructions, cycles, *ace = totals[name].tolist()
        avf = {
            queue: own / cycles if cycles else None for queue, own in zip(columns.QUEUES, ace, strict=True)
        }
        report[name] = {"instructions": round(instructions), "cycles": round(cycles), "avf": avf}
    return report


def _correct(
    summary: dict[str, Any], parts: Sequence[Part], weights: Array, instructions: int, rows: list[Row]
) -> None:
    """The figures that are not means of a column over cycles."""

    def per_instruction(count: str, times: float = 1) -> float | None:
        return mean((times * part.counts[count] / part.counts["instructions"] for part in parts), weights)

    summary["instructions"], summary["cycles"] = instructions, sum(row["cycles"] or 0 for row in rows)
    summary["ipc"] = 1 / float(weights @ [part.cpi for part in parts])
    summary["mpki"]["branch"] = per_instruction("mispredictions", 1e3)
    summary["dead_fraction"] = None if summary["deadness"] == "none" else per_instruction("dead_instructions")
    summary["pvs"]["memory_ops_per_million"] = per_instruction("pvs_memory_ops", 1e6)
    summary["pvs"]["scored_on_training_fraction"] = mean((part.trained_fraction for part in parts), weights)
    shares = time_shares(parts, weights)
    for name, scores in summary["predictors"].items():
        for structure, score in scores.items():
            score["mae"] = mean((part.mae.get(columns.estimate(name, structure)) for part in parts), shares)
