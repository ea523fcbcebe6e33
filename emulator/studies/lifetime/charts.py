"""The charts of a lifetime study."""

from typing import Any

import numpy as np

from emulator.studies.die_maps import regions
from emulator.studies.lifetime.numbers import metric_title
from emulator.studies.lifetime.tables import FIT_PER_RATE, YEARS, most_vulnerable
from emulator.studies.results import Axis, Chart, Column, DieMap, Series, Table
from monitor.base.arrays import Array
from monitor.lifetime.chip import Chip
from monitor.lifetime.exact import Exact
from monitor.lifetime.monte_carlo import Sample

_POINTS = 160
_FIRST_FAILED, _EARLY_FAILED, _LAST_FAILED = 1e-5, 0.1, 0.999


class Curve:
    """Failures and the hazard rate over time, beside those without protection and those sampled."""

    def __init__(self, exact: Exact, unprotected: Exact | None, sample: Sample | None) -> None:
        (first,) = (unprotected or exact).time_to_fail([_FIRST_FAILED])
        self._years = years = np.geomspace(first, exact.time_to_fail([_LAST_FAILED])[0], _POINTS)
        lives = {"Protected": exact, "Unprotected": unprotected} if unprotected else {"Exact": exact}
        self._failed = {name: life.failed_by(years) for name, life in lives.items()}
        self._fit = {
            name: np.where(self._failed[name] < 1, life.hazard_per_year(years) * FIT_PER_RATE, np.nan)
            for name, life in lives.items()
        }
        if sample:
            self._failed["Monte Carlo"] = sample.failed_by(years)

    def table(self) -> Table:
        columns, numbers = [Column(key="years", title="Years", format=YEARS)], [self._years.tolist()]
        for key, title, shown, lines in (
            ("failed", "Failed", ".4%", self._failed),
            ("hazard_fit", "Hazard in FIT", ",.1f", self._fit),
        ):
            for place, (name, values) in enumerate(lines.items()):
                suffix = f"_{name.lower().replace(' ', '_')}" if place else ""
                columns.append(Column(key=key + suffix, title=f"{title} ({name.lower()})", format=shown))
                numbers.append(_known(values))
        rows = [list(row) for row in zip(*numbers, strict=True)]
        return Table(
            name="curve", title="The CDF and the hazard rate", columns=columns, rows=rows, printed=False
        )

    def charts(self) -> list[Chart]:
        early = {
            name: np.where((failed >= _FIRST_FAILED) & (failed <= _EARLY_FAILED), failed, np.nan)
            for name, failed in self._failed.items()
        }
        failed, rare = Axis(title="Failed", percent=True), Axis(title="Failed", percent=True, log=True)
        rate = Axis(title="Failures per billion hours (FIT)")
        return [
            self._chart("cdf", "Failed by then", "The CDF of the chips' lifetimes.", failed, self._failed),
            self._chart("early", "Early failures", "The start of the CDF, where the nTTFs lie.", rare, early),
            self._chart("hazard", "Hazard rate", "The rate at which survivors fail.", rate, self._fit),
        ]

    def _chart(self, name: str, title: str, explanation: str, y: Axis, lines: dict[str, Array]) -> Chart:
        series = [
            Series(name=label, x=self._years[known].tolist(), y=values[known].tolist(), dashed=place > 0)
            for place, (label, values) in enumerate(lines.items())
            for known in [~np.isnan(values)]
        ]
        x = Axis(title="Years")
        return Chart(kind="lines", name=name, title=title, explanation=explanation, x=x, y=y, series=series)


def _known(values: Array) -> list[float | None]:
    return [None if np.isnan(value) else value for value in values.tolist()]


def rvf_charts(chip: Chip, summary: dict[str, Any]) -> list[Chart | DieMap]:
    share = Axis(title="Share of failures", percent=True)
    figures: list[Chart | DieMap] = [
        Chart(
            kind="bars",
            name=f"rvf-by-{kind}",
            title=f"RVF by {kind}",
            explanation="The cause of all failures (MTTF), and of those before each nTTF.",
            x=Axis(title=kind.capitalize()),
            y=share,
            series=[
                Series(name=metric_title(metric), x=names, y=[shares[name] for name in names])
                for metric, shares in rvf.items()
            ],
        )
        for kind, rvf in (("unit", summary["rvf"]), ("mechanism", summary["rvf_by_mechanism"]))
        for names in [most_vulnerable(rvf)]
    ]
    if chip.floorplan:
        earliest = next(iter(summary["nttf_years"]))
        figures.append(
            DieMap(
                name="rvf-map",
                title="Where the early failures are",
                explanation=f"Each unit's RVF for the {metric_title(earliest)}.",
                scale=share,
                regions=regions(
                    chip.floorplan, [summary["rvf"][earliest].get(unit) for unit in chip.floorplan]
                ),
            )
        )
    return figures
