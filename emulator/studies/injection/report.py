"""A campaign as a study: its tables, pictures and notes."""

from typing import Any

from emulator.core.memory.settings import LEVELS
from emulator.studies.injection.campaign import Campaign
from emulator.studies.injection.stored import KIND, Figures
from emulator.studies.injection.summary import summary_of, warnings_of
from emulator.studies.results import Axis, Cell, Chart, Column, Series, Study, Table

_HARM = {"sdc": "Silent", "crash": "Crash", "hang": "Hang"}
_AVF = Axis(title="AVF", percent=True)
_MOST_POINTS_OF_BOUND = 2000

_STRUCTURE = Column(key="structure", title="Structure")
_FIGURES = [
    Column(key="faults", title="Faults", format=","),
    Column(key="measured", title="Measured", format=".2%"),
    Column(key="interval_low", title="95% from", format=".2%"),
    Column(key="interval_high", title="to", format=".2%"),
    *(Column(key=key, title=title, format=".2%") for key, title in _HARM.items()),
    Column(key="ace_bound", title="ACE bound", format=".2%"),
]


def study_of(campaign: Campaign) -> Study:
    summary = summary_of(campaign)
    structures = summary["structures"]
    divided = {name: figures for name, figures in structures.items() if len(figures["fields"]) > 1}
    return Study(
        kind=KIND,
        title=f"Faults in {', '.join(structures)} of {summary['program']}",
        summary=summary,
        tables=_tables(structures, divided),
        figures=[
            _beside_bound("structures", "Measured AVF and the ACE bound", "Structure", structures),
            _harm(structures),
            *(
                _beside_bound(f"fields-{name}", f"{name} by field", "Field", figures["fields"])
                for name, figures in divided.items()
            ),
            *(
                _along_run(campaign, name, each["windows"])
                for name, each in structures.items()
                if each["windows"]
            ),
        ],
        notes=_notes(campaign, summary),
        warnings=warnings_of(campaign, summary),
    )


def _cells(figures: Figures) -> list[Cell]:
    low, high = figures["interval"] if figures["faults"] else (None, None)
    values = figures | {"interval_low": low, "interval_high": high}
    return [values[column.key] for column in _FIGURES]


def _tables(structures: Figures, divided: Figures) -> list[Table]:
    field, cycles = Column(key="field", title="Field"), Column(key="cycles", title="Cycles", format=",")
    tables = [
        Table(
            name="structures",
            title="Measured AVF, over all bits and cycles",
            columns=[
                _STRUCTURE,
                *_FIGURES,
                Column(key="sdc_fit", title="Silent FIT", format=".3f"),
                Column(key="sdc_fit_bound", title="Its bound", format=".3f"),
            ],
            rows=[
                [name, *_cells(each), each["sdc_fit"], each["sdc_fit_bound"]]
                for name, each in structures.items()
            ],
        ),
        Table(
            name="fields",
            title="By field, over that field's bits",
            columns=[_STRUCTURE, field, *_FIGURES],
            rows=[
                [name, key, *_cells(part)]
                for name, each in divided.items()
                for key, part in each["fields"].items()
            ],
        ),
        Table(
            name="protection",
            title="Faults that parity or ECC caught",
            columns=[
                _STRUCTURE,
                Column(key="protection", title="Code"),
                Column(key="faults", title="Faults", format=","),
                Column(key="corrected", title="Corrected or fetched again", format=","),
                Column(key="detected", title="Detected, a crash", format=","),
            ],
            rows=[
                [name, *(each[key] for key in ("protection", "faults", "corrected", "detected"))]
                for name, each in structures.items()
                if each["protection"] != "none" and each["corrected"] is not None
            ],
        ),
        Table(
            name="false-dead",
            title="Faults that the bound calls harmless, and that did harm",
            columns=[
                _STRUCTURE,
                field,
                Column(key="false_dead", title="Faults", format=","),
                Column(key="false_dead_wrong_path", title="Of them on the wrong path", format=","),
            ],
            rows=[
                [name, key, part["false_dead"], part["false_dead_wrong_path"]]
                for name, each in structures.items()
                for key, part in each["fields"].items()
                if part["false_dead"]
            ],
        ),
        Table(
            name="functions",
            title="By function, over the cycles in which it runs",
            columns=[_STRUCTURE, Column(key="function", title="Function"), cycles, *_FIGURES],
            rows=[
                [name, key, part["cycles"], *_cells(part)]
                for name, each in structures.items()
                for key, part in each["functions"].items()
            ],
            printed=False,
        ),
        Table(
            name="windows",
            title="Along the run",
            columns=[
                _STRUCTURE,
                Column(key="start_cycle", title="From cycle", format=","),
                cycles,
                *_FIGURES,
            ],
            rows=[
                [name, point["start_cycle"], point["cycles"], *_cells(point)]
                for name, each in structures.items()
                for point in each["windows"] or ()
            ],
        ),
    ]
    return [table for table in tables if table.rows]


def _measured(x: list[Any], parts: list[Figures]) -> Series:
    return Series(
        name="Measured",
        x=x,
        y=[part["measured"] for part in parts],
        intervals=[part["interval"] for part in parts],
    )


def _beside_bound(name: str, title: str, axis: str, parts: Figures) -> Chart:
    bound = Series(name="ACE bound", x=list(parts), y=[part["ace_bound"] for part in parts.values()])
    return Chart(
        kind="bars",
        name=name,
        title=title,
        explanation="The share of faults that did harm, with its 95% interval, beside the same run's bound.",
        x=Axis(title=axis),
        y=_AVF,
        series=[_measured(list(parts), list(parts.values())), bound],
    )


def _harm(structures: Figures) -> Chart:
    return Chart(
        kind="stacked",
        name="outcomes",
        title="What the harm was",
        explanation="Measured AVF, split into silent corruption, crashes and hangs.",
        x=Axis(title="Structure"),
        y=_AVF,
        series=[
            Series(name=title, x=list(structures), y=[each[key] for each in structures.values()])
            for key, title in _HARM.items()
        ],
    )


def _along_run(campaign: Campaign, name: str, points: list[Figures]) -> Chart:
    run, middles = campaign.run, [point["start_cycle"] + point["cycles"] / 2 for point in points]
    series = [_measured(middles, points)]
    if campaign.has_bound(name):
        series.append(
            Series(name="ACE bound, same cycles", x=middles, y=[each["ace_bound"] for each in points])
        )
        if len(points) < run.window_count <= _MOST_POINTS_OF_BOUND:
            x, y = run.column("start_cycle") + run.column("cycles") / 2, run.column(f"{name}_avf")
            series.append(Series(name="ACE bound, each window", x=x.tolist(), y=y.tolist(), dashed=True))
    return Chart(
        kind="lines",
        name=f"windows-{name}",
        title=f"{name} along the run",
        explanation="Measured AVF with its 95% interval. Windows with few faults are merged.",
        x=Axis(title="Cycle"),
        y=_AVF,
        series=series,
    )


def _notes(campaign: Campaign, summary: Figures) -> list[str]:
    request, rates = campaign.request, campaign.experiment.machine.soft_errors
    notes = [
        f"{summary['program']}: {summary['instructions']:,} instructions at an IPC of {summary['ipc']:.2f}. "
        f"The fault-free run is {summary['run']}",
        f"These figures belong to this design of core, with {summary['recovery']} recovery. "
        "In another, the same bits have other jobs.",
        f"FIT is at {rates.raw_fit_per_bit:g} FIT per bit (soft_errors.raw_fit_per_bit). "
        "Its bound counts every ACE bit as silent corruption.",
    ]
    if request.bits > 1:
        notes.append(
            f"Each fault flips {request.bits} adjacent bits, which wrap round the entry, and counts in the "
            "field of its first. FIT takes every upset to be such. The ACE bound is for one bit."
        )
    if any(each["protection"] != "none" and name in LEVELS for name, each in summary["structures"].items()):
        notes.append(
            f"In caches and TLBs, code words are interleaved {rates.interleaving}-fold "
            "(soft_errors.interleaving). The ACE bound is that without a code."
        )
    if request.by_window:
        window_cycles = campaign.experiment.machine.monitor.window_cycles
        notes.append(f"Windows have {window_cycles:,} cycles, and are merged where faults are too few.")
    if request.faults is None and request.margin is None:
        notes.append("For narrower intervals, give --faults or --margin.")
    return notes
