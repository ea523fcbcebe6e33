"""A campaign's figures, as `avfmon inject --structure --json` prints them."""

import numpy as np

from emulator.core.memory.settings import CACHES, LEVELS
from emulator.runs import columns
from emulator.studies.injection.cache_verdicts import judging_field
from emulator.studies.injection.campaign import Campaign, command_line
from emulator.studies.injection.intervals import LEAST_FAULTS_PER_POINT, wilson_interval
from emulator.studies.injection.outcomes import MASKED, OUTCOMES
from emulator.studies.injection.records import (
    are_in,
    did_harm,
    have_outcome,
)
from emulator.studies.injection.request import MOST_FAULTS
from emulator.studies.injection.stored import Figures
from emulator.studies.injection.verdicts import REGISTER_FILES
from monitor.base.jit import Array


def summary_of(campaign: Campaign) -> Figures:
    program, request, run = campaign.experiment.program, campaign.request, campaign.run.summary
    return {
        "program": command_line(program),
        **{key: run[key] for key in ("run", "instructions", "cycles", "ipc")},
        "recovery": campaign.experiment.machine.core.recovery,
        **{key: getattr(request, key) for key in ("seed", "bits", "plain", "margin")},
        "stopped": campaign.is_stopped,
        "structures": {name: _Structure(campaign, name).figures() for name in campaign.targets},
    }


class _Structure:
    def __init__(self, campaign: Campaign, name: str) -> None:
        own = are_in(campaign.faults, name)
        self._campaign, self._name, self._target = campaign, name, campaign.targets[name]
        self._has_bound, self._run = campaign.has_bound(name), campaign.run
        self._outcomes = {outcome: have_outcome(campaign.faults, outcome)[own] for outcome in OUTCOMES}
        self._is_false_dead = ~self._outcomes[MASKED] & ~campaign.verdicts["is_ace"][own]
        self._is_wrong_path, self._cycles = campaign.is_wrong_path[own], campaign.faults["cycle"][own]
        self._fields, self._functions = campaign.field_numbers[own], campaign.verdicts["function"][own]
        self._caught = {key: campaign.faults[f"is_{key}"][own] for key in ("corrected", "detected")}

    def figures(self) -> Figures:
        whole = self._measured(slice(None), self._bound(f"{self._name}_avf"))
        bits = self._target.entries * self._target.entry_bits
        return {
            **whole,
            "bits": bits,
            "protection": getattr(self._campaign.experiment.machine.soft_errors, self._name, "none"),
            **self._fit(bits, whole["sdc"]),
            "fields": self._by_field(),
            "functions": self._by_function(),
            "windows": self._by_window() if self._campaign.request.by_window else None,
        }

    def _measured(self, part: Array | slice, bound: float | None) -> Figures:
        """Faults are uniform, so those in any part of the bits or cycles are a sample of that part."""
        outcomes = {outcome: int(is_so[part].sum()) for outcome, is_so in self._outcomes.items()}
        faults, false_dead = sum(outcomes.values()), self._is_false_dead[part]
        harm = {outcome: count for outcome, count in outcomes.items() if outcome != MASKED}
        missed = {"false_dead": false_dead, "false_dead_wrong_path": false_dead & self._is_wrong_path[part]}
        return {
            "faults": faults,
            "outcomes": outcomes,
            "measured": sum(harm.values()) / faults if faults else None,
            "interval": wilson_interval(sum(harm.values()), faults),
            **{outcome: count / faults if faults else None for outcome, count in harm.items()},
            "ace_bound": bound,
            **{key: int(is_so.sum()) if self._has_bound else None for key, is_so in missed.items()},
            **{
                key: int(is_so[part].sum()) if self._name in LEVELS else None
                for key, is_so in self._caught.items()
            },
        }

    def _bound(self, column: str, windows: slice = slice(None)) -> float | None:
        if not self._has_bound:
            return None
        if windows == slice(None) and column == f"{self._name}_avf":  # to the last digit
            return float(self._run.summary["structures"][self._name]["avf"])
        weights = self._run.column("cycles", windows)
        return float(np.average(self._run.column(column, windows), weights=weights))

    def _fit(self, bits: int, sdc: float) -> Figures:
        rates = self._campaign.experiment.machine.soft_errors
        bound = self._run.summary["soft_errors"]["structures"].get(self._name, {}).get("sdc_fit")
        measured: float | None = rates.raw_fit_per_bit * bits * sdc
        # Outside the caches a code is not modelled: it catches one bit, and of more nothing is known.
        if self._name not in LEVELS and getattr(rates, self._name, "none") != "none":
            measured = 0.0 if self._campaign.request.bits == 1 else None
        return {"sdc_fit": measured, "sdc_fit_bound": bound}

    def _by_field(self) -> Figures:
        found = {}
        for number, (field, bits) in enumerate(self._target.field_bits.items()):
            figures = self._measured(self._fields == number, self._bound_of_field(field))
            found[field] = figures | {"bits": bits * self._target.entries}
        return found

    def _bound_of_field(self, field: str) -> float | None:
        name = self._name
        if name in LEVELS:
            judged = judging_field(field, self._target.field_bits)
            return self._bound(columns.field(name, judged, "avf")) if judged else 0.0
        return self._bound(columns.field(name, field, "avf") if name in columns.QUEUES else f"{name}_avf")

    def _by_function(self) -> Figures:
        """Over the cycles in which each runs, the longest first."""
        numbers = {name: number for number, name in enumerate(self._campaign.function_names)}
        return {
            name: self._measured(self._functions == numbers[name], ran["avf"].get(self._name))
            | {"cycles": ran["cycles"]}
            for name, ran in self._run.summary["functions"].items()
        }

    def _by_window(self) -> list[Figures]:
        """Neighbours are merged by how many faults they can expect, whatever became of those."""
        count = self._run.window_count
        edges = np.cumsum([0, *self._run.column("cycles")]).astype(int).tolist()
        least_cycles = -(-LEAST_FAULTS_PER_POINT * edges[-1] // len(self._cycles))
        merged = -(-least_cycles // edges[1])
        firsts = [
            0,
            *(first for first in range(merged, count, merged) if edges[-1] - edges[first] >= least_cycles),
        ]
        return [
            {
                "first_window": first,
                "windows": stop - first,
                "start_cycle": edges[first],
                "cycles": edges[stop] - edges[first],
                **self._measured(
                    (edges[first] <= self._cycles) & (self._cycles < edges[stop]),
                    self._bound(f"{self._name}_avf", slice(first, stop)),
                ),
            }
            for first, stop in zip(firsts, [*firsts[1:], count], strict=True)
        ]


def warnings_of(campaign: Campaign, summary: Figures) -> list[str]:
    found, rates = [*campaign.warnings, *_bugs(campaign)], campaign.experiment.machine.soft_errors
    if campaign.is_stopped:
        found.append(
            f"It was stopped early, so it has only its first {len(campaign.faults):,} faults. They cover the "
            "whole run. The same command goes on from there."
        )
    for name, figures in summary["structures"].items():
        if not campaign.is_stopped and not campaign.request.is_narrow_enough(figures["interval"]):
            found.append(
                f"{name}: --margin was not reached within the limit of {MOST_FAULTS:,} faults in all."
            )
        if name not in LEVELS and (protection := getattr(rates, name, "none")) != "none":
            found.append(
                f"{name}: faults strike it as if it had no {protection}, which counts only in its FIT."
            )
    return found


def _bugs(campaign: Campaign) -> list[str]:
    """Where a bit is only ever a value, the bound must hold for every fault."""
    faults, found = campaign.faults, []
    missed = faults[did_harm(faults) & ~campaign.verdicts["is_ace"]]
    rates = campaign.experiment.machine.soft_errors
    # A code can do harm of its own, by a machine check or a wrong correction.
    with_data = ("stb", *(cache for cache in CACHES if getattr(rates, cache) == "none"))
    for name, target in campaign.targets.items():
        numbers = [
            number
            for number, bit in missed[are_in(missed, name)][["number", "bit"]].tolist()
            if name in REGISTER_FILES
            or all(
                name in with_data and target.field_at(bit + offset)[0] == "data"
                for offset in range(campaign.request.bits)
            )
        ]
        if numbers:
            found.append(
                f"{name}: {len(numbers):,} faults in values that the bound calls dead did harm, the first "
                f"being number {numbers[0]}. That is a bug in avfmon, unless the field tables were changed."
            )
    return found
