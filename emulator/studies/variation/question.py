"""What every study of variation is asked, and how each reports its two changes."""

from typing import Any, NamedTuple

import numpy as np

from emulator.machine.variation import PARTS, VariationSettings
from emulator.studies.results import Axis, Chart, Column, Series
from emulator.studies.variation.models.heat import CellHeat
from emulator.studies.variation.models.maps import Grid, ThresholdMaps
from emulator.studies.variation.models.population import EARLY, Outcome, Population
from monitor.aging.settings import AgingSettings

CHANGE = "+z.1%"
CHANGE_COLUMNS = [
    Column(key="figure", title="Figure"),
    Column(key="change", title="Change", format=CHANGE),
    Column(key="low", title="95% from", format=CHANGE),
    Column(key="high", title="to", format=CHANGE),
]
_TRUSTED_DIES = 2000
_SHOWN_FAILED = (1e-4, 0.999)


class Question(NamedTuple):
    settings: VariationSettings
    aging: AgingSettings
    dies: int | None  # None asks for as many as the paper has
    seed: int

    def maps(self, grid: Grid) -> ThresholdMaps:
        return ThresholdMaps(grid, self.settings, self.seed)

    def population(self, maps: ThresholdMaps, heat: CellHeat) -> Population:
        return Population(maps, heat, self.settings, self.aging)

    def is_the_papers(self) -> bool:
        """Whether the paper's figures belong beside ours. Ours may have another Vt0 or grid."""
        usual = VariationSettings(vt0_v=self.settings.vt0_v, cells=self.settings.cells)
        return (self.settings, self.aging) == (usual, AgingSettings())

    def summary(self) -> dict[str, Any]:
        return {"seed": self.seed, "sigma": self.settings.sigma, "settings": self.settings.model_dump()}

    def note(self) -> str:
        settings = self.settings
        parts = "{:.1%} between dies, {:.1%} systematic and {:.1%} random"
        fitted = ", fitted to the paper," * (settings.vt0_v == VariationSettings().vt0_v)
        return (
            f"Vt0 is {settings.vt0_v:g} V{fitted} with σ = {settings.sigma:.1%}: "
            f"{parts.format(*(getattr(settings, part) for part in PARTS))}."
        )


def changes(outcome: Outcome) -> dict[str, Any]:
    dies = len(outcome.mttf_ratio)
    return {
        "ttf1_change": outcome.ttf1.value,
        "ttf1_interval": [outcome.ttf1.low, outcome.ttf1.high],
        "mttf_change": outcome.mttf.value,
        "mttf_interval": [outcome.mttf.low, outcome.mttf.high],
        "dies": dies,
        "capped_dies": outcome.capped,
        "capped_fraction": outcome.capped / dies,
    }


def failures_chart(population: Population, outcome: Outcome, things: str) -> Chart:
    lives, series = population.lives, []
    times = np.exp(lives.log_times) / lives.mean(population.nominal_failed)
    for name, failed in (
        ("without variation", population.nominal_failed),
        ("with variation", outcome.failed),
    ):
        shown = (_SHOWN_FAILED[0] < failed) & (failed < _SHOWN_FAILED[1])
        series.append(Series(name=name, x=times[shown].tolist(), y=failed[shown].tolist()))
    return Chart(
        kind="lines",
        name="failures",
        title=f"Share of {things} failed",
        explanation="TTF1% is where a curve crosses 1%. Variation acts most on the earliest failures.",
        x=Axis(title="Time, over the MTTF without variation"),
        y=Axis(title="Failed", log=True, percent=True),
        series=series,
    )


def warnings_of(population: Population, outcome: Outcome, thing: str) -> list[str]:
    warnings = _cap_warnings(population, outcome, thing)
    if len(outcome.peak_k) < _TRUSTED_DIES and population.settings.sigma:
        warnings.append(
            f"Fewer than {_TRUSTED_DIES:,} {thing}s often miss the rare hot ones that set TTF1%, "
            "so its interval may be too narrow."
        )
    return warnings


def _cap_warnings(population: Population, outcome: Outcome, thing: str) -> list[str]:
    """The cap shortens no life further, so it hides harm."""
    cap, share = f"the {population.settings.cap_c:g} °C cap", outcome.capped / len(outcome.peak_k)
    if population.capped(population.nominal.temperature_k):
        return [
            f"Even without variation the {thing} is at {cap}, so the changes say little. "
            "Lower the power or the heat sink's resistance, or raise variation.cap_c."
        ]
    if share >= EARLY:
        return [f"{share:.1%} of the {thing}s reach {cap}, so TTF1% would fall further without it."]
    return []
