"""A run's FIT by structure, in the order in which protection would remove the most silent corruptions."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from emulator.studies.results import Axis, Cell, Chart, Column, Series, Table
from monitor.avf.caches.declaration import CACHES

_TITLE = "FIT by structure"
_BOUND, _KNOWN, _CALIBRATED = "SDC FIT bound", "Less unknown", "Calibrated SDC FIT"
_COLUMNS = (
    ("structure", "Structure", ""),
    ("protection", "Protection", ""),
    ("sdc_fit", _BOUND, ",.4g"),
    ("sdc_share", "Share", ".1%"),
    ("known_sdc_fit", _KNOWN, ",.4g"),
    ("calibrated_sdc_fit", _CALIBRATED, ",.4g"),
    ("due_fit", "DUE FIT bound", ",.4g"),
    ("parity_due_fit", "DUE FIT with parity", ",.4g"),
)


class ProtectionOrder(NamedTuple):
    table: Table
    chart: Chart
    advice: str


def has_caches(summary: Mapping[str, Any]) -> bool:
    return any("data_avf" in means for means in summary["structures"].values())


def protection_order(summary: Mapping[str, Any]) -> ProtectionOrder | None:
    """None for a run without soft-error rates."""
    if not summary.get("soft_errors"):
        return None
    rows = sorted((_row(summary, name) for name in summary["structures"]), key=lambda row: -row["sdc_fit"])
    shown = [column for column in _COLUMNS if any(row[column[0]] is not None for row in rows)]
    cells: list[list[Cell]] = [[row[key] for key, _, _ in shown] for row in rows]
    heads = [Column(key=key, title=title, format=form) for key, title, form in shown]
    advice, names = _advice(summary, rows), [row["structure"] for row in rows]
    series = [
        Series(name=title, x=names, y=[row[key] or None for row in rows])  # a log axis has no 0
        for key, title, _ in shown
        if title in (_BOUND, _KNOWN, _CALIBRATED)
    ]
    y = Axis(title="Silent corruptions in 10⁹ hours (FIT)", log=bool(rows[0]["sdc_fit"]))
    chart = Chart(
        kind="bars", name="fit", title=_TITLE, explanation=advice, x=Axis(title=""), y=y, series=series
    )
    return ProtectionOrder(Table(name="fit", title=_TITLE, columns=heads, rows=cells), chart, advice)


def _row(summary: Mapping[str, Any], name: str) -> dict[str, Any]:
    means, all_rates = summary["structures"][name], summary["soft_errors"]
    rates, avf, unknown = all_rates["structures"][name], means["avf"], means.get("unknown")
    calibrated = (all_rates.get("calibrated") or {}).get("structures", {}).get(name) or {}
    silent = rates["sdc_fit"]
    # Parity turns each silent corruption into a detected error, but a clean line is fetched again.
    detected = silent * means.get("dirty_avf", avf) / avf if avf else 0.0
    return {
        "structure": name.upper(),
        "protection": rates["protection"],
        "sdc_fit": silent,
        "sdc_share": silent / all_rates["sdc_fit"] if all_rates["sdc_fit"] else None,
        "known_sdc_fit": None if unknown is None else silent * (1 - unknown / avf if avf else 0.0),
        "calibrated_sdc_fit": calibrated.get("sdc_fit"),
        "due_fit": rates["due_fit"],
        "parity_due_fit": None if rates["protection"] == "ecc" else rates["due_fit"] + detected,
    }


def _advice(summary: Mapping[str, Any], rows: list[dict[str, Any]]) -> str:
    first = rows[0]
    if not first["sdc_fit"]:
        return "No structure of this run has silent corruptions left."
    parts = [f"Protect {first['structure']} first: it has {first['sdc_share']:.0%} of the bound on SDC FIT."]
    for key, condition in (
        ("known_sdc_fit", "Without the unknown share"),
        ("calibrated_sdc_fit", "Calibrated"),
    ):
        if first[key] is not None and (leader := max(rows, key=lambda row: row[key] or 0)) is not first:
            parts.append(f"{condition}, {leader['structure']} leads.")
    if not summary["structures"].keys() & set(CACHES):
        parts.append("Caches are left out; --structure all adds them.")
    elif lacking := [name.upper() for name in CACHES[:-1] if name not in summary["structures"]]:
        parts.append(f"This leaves out the {' and '.join(lacking)}; --structure all has every cache.")
    return " ".join(parts)
