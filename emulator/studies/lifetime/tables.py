"""The tables of a lifetime study."""

import math
from typing import Any

from emulator.runs.core_wear import YEAR_S
from emulator.studies.lifetime.numbers import MTTF, metric_title, years_by_metric
from emulator.studies.results import Cell, Column, Table
from monitor.lifetime.chip import Chip

FIT_PER_RATE = 1e9 / (YEAR_S / 3600)  # from failures per year to failures in 10^9 hours
YEARS = "#.4g"
METRIC = Column(key="metric", title="Metric")
_MOST_PRINTED = 16


def lifetime_tables(chip: Chip, summary: dict[str, Any], is_protected: bool) -> list[Table]:
    return [
        _years(summary, is_protected),
        _failed(summary),
        *_rvf("unit", summary["rvf"]),
        *_rvf("mechanism", summary["rvf_by_mechanism"]),
        *([_life_left(service)] if (service := summary["service"]) and service["life_left"] else []),
        *([_monitor(chip.monitor)] if chip.monitor else []),
        _parts(chip),
    ]


def most_vulnerable(rvf: dict[str, dict[str, float]]) -> list[str]:
    """All names in their own order, or if they are many, those with the largest share under any metric."""
    names = list(rvf[MTTF])
    if len(names) <= _MOST_PRINTED:
        return names
    return sorted(names, key=lambda name: -max(shares[name] for shares in rvf.values()))[:_MOST_PRINTED]


def _beside(unit: str, number_format: str) -> list[Column]:
    titles = {"low": "95% from", "high": "to", "exact": "Exact"}
    return [Column(key=f"{key}_{unit}", title=title, format=number_format) for key, title in titles.items()]


def _years(summary: dict[str, Any], is_protected: bool) -> Table:
    columns = [METRIC, Column(key="years", title="Years", format=YEARS)]
    rows: dict[str, list[Cell]] = {
        key: [metric_title(key), years] for key, years in years_by_metric(summary).items()
    }
    if "exact" in summary:
        columns += _beside("years", YEARS)
        for key, row in rows.items():
            row += [*years_by_metric(summary["intervals"])[key], years_by_metric(summary["exact"])[key]]
    if is_protected:
        columns.append(Column(key="benefit", title="× unprotected", format=".3f"))
        for key, row in rows.items():
            row.append(summary["benefit"][key])
    return Table(
        name="lifetime", title=f"Lifetime of {summary['source']}", columns=columns, rows=list(rows.values())
    )


def _failed(summary: dict[str, Any]) -> Table:
    sampled, key = "exact" in summary, "failed_by_years"
    return Table(
        name="failed",
        title="Failed by then (FIT-t), and the hazard rate of the survivors",
        columns=[
            Column(key="years", title="Years", format="g"),
            Column(key="failed", title="Failed", format=".4%"),
            *(_beside("failed", ".4%") if sampled else []),
            Column(key="hazard_fit", title="Hazard (FIT)", format=",.1f"),
        ],
        rows=[
            [
                float(years),
                failed,
                *([*summary["intervals"][key][years], summary["exact"][key][years]] if sampled else []),
                summary["hazard_per_year"][years] * FIT_PER_RATE,
            ]
            for years, failed in summary[key].items()
        ],
    )


def _rvf(kind: str, rvf: dict[str, dict[str, float]]) -> list[Table]:
    def table(name: str, title: str, names: list[str], printed: bool) -> Table:
        columns = [Column(key=f"rvf_{metric}", title=metric_title(metric), format=".2%") for metric in rvf]
        return Table(
            name=name,
            title=title,
            columns=[Column(key=kind, title=kind.capitalize()), *columns],
            rows=[[each, *(shares[each] for shares in rvf.values())] for each in names],
            printed=printed,
        )

    names, shown = list(rvf[MTTF]), most_vulnerable(rvf)
    title = f"RVF by {kind}: its share of all failures, and of those before each nTTF"
    whole = table(f"rvf-by-{kind}", title, names, shown == names)
    if shown == names:
        return [whole]
    return [
        table(f"rvf-by-{kind}-largest", f"{title} (the largest {len(shown)} of {len(names):,})", shown, True),
        whole,
    ]


def _life_left(service: dict[str, Any]) -> Table:
    return Table(
        name="life-left",
        title=f"Life left after {service['years']:.4g} years, which {service['survival']:.2%} survive",
        columns=[METRIC, Column(key="years_left", title="Years left", format=YEARS)],
        rows=[[metric_title(key), years] for key, years in years_by_metric(service["life_left"]).items()],
    )


def _monitor(monitor: dict[str, Any]) -> Table:
    rows: list[list[Cell]] = [
        [f"Wear rate of {unit}", rate["exact"], rate["monitor"], rate["monitor"] / rate["exact"] - 1]
        for unit, rate in monitor["wear_rate"].items()
    ]
    if estimate := monitor["mttf_years"]:
        error = monitor["mttf_error"]
        rows.append(["MTTF of the bare core, years", estimate / (1 + error), estimate, error])
    return Table(
        name="aging-monitor",
        title="The aging monitor beside the exact counters; a wear rate is 1 at the qualification point",
        columns=[
            Column(key="figure", title=""),
            Column(key="exact", title="Exact", format=YEARS),
            Column(key="monitor", title="Monitor", format=YEARS),
            Column(key="error", title="Error", format="+.2%"),
        ],
        rows=rows,
    )


def _parts(chip: Chip) -> Table:
    """It can be read back as a table."""
    group_of = {unit: name for name, units in chip.groups.items() for unit in units}
    slowdowns = {name: chip.slowdown(frozenset([name])) for name in chip.degradable}
    titles = {
        "unit": ("Unit", ""),
        "mechanism": ("Mechanism", ""),
        "mttf_years": ("MTTF (years)", YEARS),
        "group": ("Group", ""),
        "area_mm2": ("Unit's area (mm²)", ".3g"),
        "slowdown": ("Group's slowdown", ".3f"),
        "distribution": ("Distribution", ""),
        "shape": ("Shape", "g"),
    }
    return Table(
        name="parts",
        title="The MTTF of each part",
        columns=[Column(key=key, title=title, format=shown) for key, (title, shown) in titles.items()],
        rows=[
            [
                unit,
                mechanism,
                years,
                group,
                chip.area_mm2.get(unit),
                slowdowns.get(group),
                law.name,
                law.shape,
            ]
            for unit, mechanism, years, law in chip.parts
            for group in [group_of[unit]]
            if math.isfinite(years)
        ],
        printed=False,
    )
