"""A case's temperatures as a study."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from emulator.studies.die_maps import regions
from emulator.studies.results import Axis, Chart, Column, DieMap, Series, Study, Table
from emulator.studies.thermal.imports import Origin
from monitor.base.arrays import Array
from monitor.thermal.case import Case
from monitor.thermal.package import LAYERS, RIM_NODES
from monitor.thermal.settings import ZERO_CELSIUS_K
from monitor.thermal.steady_file import node_names

_MOST_SERIES, _MOST_POINTS = 6, 1000
_LAYER_NAMES = ("die", "interface", "spreader", "sink")
_RIM_PLACES = [
    f"{part}, {side}"
    for part in ("spreader beyond the die", "sink under that spreader", "sink beyond the spreader")
    for side in ("west", "east", "north", "south")
]
_EXPORTED_LEAKAGE = (
    "The exported trace includes this leakage, which `avfmon lifetime` then counts as current. To keep it "
    "apart, as a replay does, export with --no-leakage and give `lifetime` --set leakage_used=1."
)
_COLUMNS = {
    "area_mm2": ("mm²", ".3f"),
    "activity": ("Activity", ".1%"),
    "power_w": ("Mean W", ".3f"),
    "leakage_w": ("Of it, leakage", ".3f"),
    "steady_k": ("Steady K", ".2f"),
    "steady_c": ("Steady °C", ".2f"),
    "peak_k": ("Peak K", ".2f"),
    "final_k": ("Final K", ".2f"),
}


class Transient(NamedTuple):
    die_k: Array  # by row and block
    from_steady: bool


def thermal_study(
    case: Case, origin: Origin, transient: Transient | None, written: list[Path], exported: bool
) -> Study:
    config, steady, names = case.config, case.steady, list(case.floorplan)
    blocks, hottest = _blocks(case, origin, transient), int(steady.die_k.argmax())
    summary = {
        **origin.summary,
        "model": config.model_type,
        "grid": None if steady.cells_k is None else [config.grid_rows, config.grid_cols],
        "rows": len(case.power_w),
        "seconds": float(case.row_seconds.sum()),
        "ambient_k": config.ambient,
        "power_w": float((case.mean_power_w + steady.leakage_w).sum()),
        "hottest": {"block": names[hottest], "steady_k": float(steady.die_k[hottest])},
        "hottest_cell_k": None if steady.cells_k is None else float(steady.cells_k[0].max()),
        "blocks": blocks,
        "config": config.model_dump(),
        "files": list(map(str, written)),
    }
    columns = [Column(key=key, title=_COLUMNS[key][0], format=_COLUMNS[key][1]) for key in blocks[names[0]]]
    table = Table(
        name="blocks",
        title=f"Temperatures by the {_model(case)}",
        columns=[Column(key="block", title="Block"), *columns],
        rows=[[name, *values.values()] for name, values in blocks.items()],
    )
    headline = (
        f"Hottest: {names[hottest]} at {steady.die_k[hottest]:.2f} K, with {summary['power_w']:.4g} W in all."
    )
    return Study(
        kind="thermal",
        title=f"Heat of {Path(case.source).name}",
        summary=summary,
        tables=[table, _nodes(case), *origin.tables],
        figures=[heat_map(case), *([_history(case, transient.die_k)] if transient else [])],
        notes=[
            headline,
            *origin.notes,
            *_notes(case, transient),
            *[_EXPORTED_LEAKAGE] * (exported and config.leakage_used),
            *(f"Wrote {path}" for path in written),
        ],
        warnings=case.all_warnings(is_transient=transient is not None),
    )


def heat_map(case: Case) -> DieMap:
    steady = case.steady
    hottest = list(case.floorplan)[steady.die_k.argmax()]  # often too small for a label
    return DieMap(
        name="heat-map",
        title=f"Steady temperature of {Path(case.source).name}",
        explanation=f"Under the mean power, by the {case.config.model_type} model. "
        f"The hottest block is {hottest}, at {steady.die_k.max():.1f} K.",
        scale=Axis(title="Temperature (K)"),
        regions=regions(case.floorplan, steady.die_k.tolist()),
        grid=[] if steady.cells_k is None else steady.cells_k[0].round(3).tolist(),
    )


def _model(case: Case) -> str:
    config = case.config
    grid = (
        f"{config.grid_rows} × {config.grid_cols} grid model ({config.grid_map_mode} of each block's cells)"
    )
    return grid if config.model_type == "grid" else "block model"


def _blocks(case: Case, origin: Origin, transient: Transient | None) -> dict[str, dict[str, Any]]:
    steady = case.steady
    known = {
        "area_mm2": case.area_mm2,
        "activity": origin.activity,
        "power_w": case.mean_power_w + steady.leakage_w,
        "leakage_w": steady.leakage_w if case.config.leakage_used else None,
        "steady_k": steady.die_k,
        "steady_c": steady.die_k - ZERO_CELSIUS_K,
        "peak_k": transient.die_k.max(axis=0) if transient else None,
        "final_k": transient.die_k[-1] if transient else None,
    }
    return {
        name: {key: float(values[place]) for key, values in known.items() if values is not None}
        for place, name in enumerate(case.floorplan)
    }


def _nodes(case: Case) -> Table:
    places = [*(layer for layer in _LAYER_NAMES for _ in case.floorplan), *_RIM_PLACES]
    rows = zip(node_names(case.floorplan), places, case.steady.nodes_k.tolist(), strict=True)
    return Table(
        name="nodes",
        title=f"Each block's {LAYERS} layers, and the package's {RIM_NODES} outer nodes",
        columns=[
            Column(key="node", title="Node"),
            Column(key="place", title="Place"),
            Column(key="steady_k", title="Steady K", format=".2f"),
        ],
        rows=list(map(list, rows)),
        printed=False,
    )


def _history(case: Case, die_k: Array) -> Chart:
    """A point that stands for several rows shows their peak."""
    firsts = np.arange(0, len(die_k), -(-len(die_k) // _MOST_POINTS))
    times_s = case.row_seconds.cumsum()[np.r_[firsts[1:], len(die_k)] - 1].tolist()
    names = list(case.floorplan)
    return Chart(
        kind="lines",
        name="transient",
        title="Temperature over time",
        explanation="The blocks with the highest peaks, at the end of each row of power.",
        x=Axis(title="Time (s)"),
        y=Axis(title="Temperature (K)"),
        series=[
            Series(name=names[block], x=times_s, y=np.maximum.reduceat(die_k[:, block], firsts).tolist())
            for block in np.argsort(-die_k.max(axis=0), kind="stable")[:_MOST_SERIES]
        ],
    )


def _notes(case: Case, transient: Transient | None) -> list[str]:
    config, rows = case.config, len(case.power_w)
    mean = f"the mean power of all {rows:,} rows" if rows > 1 else "the one row of power"
    notes = [
        f"The steady state is that of {mean}, with {config.r_convec:g} K/W to air at {config.ambient:g} K. "
        "Starting temperatures play no part in it."
    ]
    if config.leakage_used:
        amount = f"{config.leakage_w_per_mm2:g} W/mm²" if case.reference_leakage_w is None else "the report's"
        notes.append(
            f"Leakage follows temperature: {amount} × exp({config.leakage_growth_per_k:g} "
            f"(T − {config.leakage_reference_k:g} K))."
        )
    if transient:
        row = (
            f"{config.sampling_intvl:g} s (sampling_intvl)" if case.seconds is None else "as long as its dump"
        )
        start = config.init_file or f"{config.init_temp:g} K everywhere; --init steady starts it warm"
        notes.append(
            f"Each row lasts {row}, so the transient covers {case.row_seconds.sum():.6g} s. "
            f"It starts from {'the steady state' if transient.from_steady else start}."
        )
    return notes
