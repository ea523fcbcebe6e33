"""A stored run, in the forms that every result takes."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, Any

from avfmon.results.tables import table
from avfmon.results.views import Views
from emulator.runs import columns, reader
from emulator.runs.summary import calibrated_figures
from emulator.studies.protection_order import has_caches, protection_order
from emulator.studies.results import Axis, Chart, Series, Table

if TYPE_CHECKING:
    import pyarrow as pa

    from dashboard.server import Server

_WINDOWS = "windows"


class Run(reader.Run, Views):
    """A stored run as it was when opened.

    `summary` is what `avfmon run --json` prints, and `warnings` says what to doubt. `windows`, `to_arrow()`
    and `to_pandas()` have a row for each window. `plot("rob")` draws a structure's AVF over time, and
    `plot("fit")` the FIT by structure.
    """

    server: "Server | None" = None  # of the live page

    @property
    def title(self) -> str:
        return f"Run: {self.summary['trace']}"

    @property
    def warnings(self) -> list[str]:
        from emulator.runs.service import unfinished

        return [*unfinished(self), *self.summary["warnings"]]

    @property
    def notes(self) -> list[str]:
        return [f"Years are relative to {self.summary['lifetime']['relative_to']}."]

    @cached_property
    def tables(self) -> list[Table]:
        """All but the windows."""
        summary, life = self.summary, self.summary["lifetime"]
        rates = (summary.get("soft_errors") or {}).get("structures", {})
        structures = (
            {"structure": name, **figures, **rates.get(name, {}), **calibrated_figures(summary, name)}
            for name, figures in summary["structures"].items()
        )
        scores = (
            {"predictor": predictor, "structure": name, **score}
            for predictor, own in summary["predictors"].items()
            for name, score in own.items()
        )
        functions = (
            {"function": name, **each, **{f"{key}_avf": avf for key, avf in each["avf"].items()}}
            for name, each in summary["functions"].items()
        )
        years = {f"{n}-TTF": time for n, time in life["nttf_years"].items()} | {"MTTF": life["mttf_years"]}
        return [
            table(
                "structures",
                "Structures, in fractions; avf is the ACE bound, and sdc_fit its FIT",
                structures,
            ),
            table("predictors", "Predictors, in fractions", scores),
            table("lifetime", "Lifetime", ({"metric": key, "years": time} for key, time in years.items())),
            table("functions", "Functions", functions),
            *([order.table] if (order := protection_order(summary)) else []),
        ]

    @property
    def table_names(self) -> list[str]:
        return [_WINDOWS, *super().table_names]

    def to_arrow(self, name: str | None = None) -> "pa.Table":
        """The windows, or the table of that name."""
        return self.windows if name in (None, _WINDOWS) else super().to_arrow(name)

    @cached_property
    def figures(self) -> list[Chart]:
        over_time = [self._over_time(name) for name in self.summary["structures"]]
        fit = [order.chart] if (order := protection_order(self.summary)) else []
        return fit + over_time if has_caches(self.summary) else over_time + fit

    def _over_time(self, structure: str) -> Chart:
        estimates = {
            name: columns.estimate(name, structure)
            for name, own in self.summary["predictors"].items()
            if structure in own
        }
        truths = {"ACE bound": f"{structure}_avf"}
        if self.summary["structures"][structure]["calibrated"]:
            truths["Calibrated"] = columns.calibrated(structure, "avf")
        cycles: list[Any] = self.column("start_cycle").tolist()
        return Chart(
            kind="lines",
            name=structure,
            title=f"{structure.upper()} AVF: {self.summary['trace']}",
            explanation="Each window's ACE bound and calibrated AVF, and what the predictors estimate.",
            x=Axis(title="First cycle of the window"),
            y=Axis(title="AVF", percent=True),
            series=[
                Series(
                    name=name,
                    x=cycles,
                    y=[None if math.isnan(value) else value for value in self.column(column).tolist()],
                    dashed=name in estimates,
                )
                for name, column in (truths | estimates).items()
            ],
        )
