"""A comparison as tables and charts."""

from typing import Any

from emulator.runs.columns import STRUCTURES
from emulator.studies.compare.scores import ERROR_CAUSES
from emulator.studies.results import Axis, Chart, Column, Series, Study, Table

Entry = tuple[str, str, dict[str, Any]]  # structure, predictor, scores

_CAUSE_TITLES = dict(zip(ERROR_CAUSES, ("Unused fields", "Time-outs", "Sampling noise", "PVS"), strict=True))
_WHO = [Column(key="structure", title="Structure"), Column(key="predictor", title="Predictor")]
_SCORES = [
    Column(key="mae", title="MAE", format=".2%", points=True),
    Column(key="bias", title="Bias", format="+.2%", points=True),
    Column(key="worst", title="Worst", format=".2%", points=True),
    Column(key="worst_trace", title="Worst trace"),
    Column(key="correlation", title="Correlation", format=".3f"),
    Column(key="seed_spread", title="Seed spread", format=".2%", points=True),
    Column(key="state_bits", title="State bits", format=","),
]
_PROTECTION = [
    Column(key="time_protected", title="Time protected", format=".1%"),
    Column(key="vulnerable_time_missed", title="Vulnerable time missed", format=".1%"),
]
_ENOUGH_WINDOWS = 5  # for each trace
_FEW_WINDOWS = (
    "With so few windows, correlation and protection say little. "
    "Use longer traces, or --set monitor.window_cycles=65536."
)
_MAE = Axis(title="Mean absolute error (AVF points)")


def report(summary: dict[str, Any], warnings: list[str]) -> Study:
    ranked: dict[str, list[Entry]] = {}
    for structure in STRUCTURES:
        entries = [
            (structure, name, own[structure])
            for name, own in summary["predictors"].items()
            if structure in own
        ]
        if entries:
            ranked[structure] = sorted(entries, key=lambda entry: entry[2]["mae"])
    everyone = [entry for entries in ranked.values() for entry in entries]
    explained = [entry for entry in everyone if entry[2]["causes"]]
    traces, seeds = summary["traces"], summary["seeds"]
    costed = {
        name: [entry for entry in entries if entry[2]["state_bits"]] for name, entries in ranked.items()
    }
    return Study(
        kind="compare",
        title=f"Predictors on {traces[0] if len(traces) == 1 else f'{len(traces)} traces'}",
        summary=summary,
        tables=[
            _table("leaderboard", "Leaderboard, with errors in points", _SCORES, everyone),
            _causes_table(explained),
            _protection_table(ranked, summary),
            *(_by_trace(structure, entries, traces) for structure, entries in ranked.items()),
        ],
        figures=[
            *(_cost_chart(structure, entries) for structure, entries in costed.items() if entries),
            *([_causes_chart(explained)] if explained else []),
            *([_seeds_chart(everyone, seeds)] if everyone and len(seeds) > 1 else []),
        ],
        notes=[
            f"Errors are in points from the ACE bound, and each trace weighs the same. Seeds: {len(seeds)}. "
            f"Windows: {summary['windows']:,}.",
            *[_FEW_WINDOWS] * (summary["windows"] < _ENOUGH_WINDOWS * len(traces)),
            "Causes can cancel, so their sizes need not add up to the MAE.",
        ],
        warnings=warnings,
    )


def _table(name: str, title: str, columns: list[Column], entries: list[Entry]) -> Table:
    rows = [
        [structure, who, *(scores[column.key] for column in columns)] for structure, who, scores in entries
    ]
    return Table(name=name, title=title, columns=[*_WHO, *columns], rows=rows)


def _causes_table(entries: list[Entry]) -> Table:
    columns = [
        Column(key=cause, title=title, format=".2%", points=True) for cause, title in _CAUSE_TITLES.items()
    ]
    sizes = [
        (structure, name, {cause: part["mae"] for cause, part in scores["causes"].items()})
        for structure, name, scores in entries
    ]
    return _table("causes", "Mean absolute error by cause, in points", columns, sizes)


def _protection_table(ranked: dict[str, list[Entry]], summary: dict[str, Any]) -> Table:
    entries = [
        entry
        for structure, own in ranked.items()
        for entry in [(structure, "(ACE bound)", summary["perfect"][structure]), *own]
        if entry[2]["time_protected"] is not None
    ]
    title = f"Protection, switched on for the window after an estimate above {100 * summary['threshold']:g}%"
    return _table("protection", title, _PROTECTION, entries)


def _by_trace(structure: str, entries: list[Entry], traces: list[str]) -> Table:
    return Table(
        name=f"traces-{structure}",
        title=f"{structure.upper()}: mean absolute error by trace, in points",
        columns=[
            Column(key="trace", title="Trace"),
            *(Column(key=f"{name}_mae", title=name, format=".2%", points=True) for _, name, _ in entries),
        ],
        rows=[[trace, *(scores["mae_by_trace"].get(trace) for _, _, scores in entries)] for trace in traces],
        printed=False,
    )


def _cost_chart(structure: str, entries: list[Entry]) -> Chart:
    return Chart(
        kind="points",
        name=f"cost-{structure}",
        title=f"{structure.upper()}: error against hardware",
        explanation="Lower and further left is better. State includes the bits added to ROB entries.",
        x=Axis(title="State (bits)", log=True),
        y=_MAE,
        series=[
            Series(
                name="Predictors",
                x=[scores["state_bits"] for _, _, scores in entries],
                y=[100 * scores["mae"] for _, _, scores in entries],
                labels=[name for _, name, _ in entries],
            )
        ],
    )


def _names(entries: list[Entry]) -> list[str]:
    return [f"{name} in {structure.upper()}" for structure, name, _ in entries]


def _causes_chart(entries: list[Entry]) -> Chart:
    return Chart(
        kind="stacked",
        name="causes",
        title="Error by cause",
        explanation="The mean size of each cause. They can cancel, so a stack may be taller than the MAE.",
        x=Axis(title="Sampling predictor"),
        y=_MAE,
        series=[
            Series(
                name=title,
                x=_names(entries),
                y=[100 * scores["causes"][cause]["mae"] for _, _, scores in entries],
            )
            for cause, title in _CAUSE_TITLES.items()
        ],
    )


def _seeds_chart(entries: list[Entry], seeds: list[int]) -> Chart:
    return Chart(
        kind="points",
        name="seeds",
        title="Spread over seeds",
        explanation="One point per seed. Predictors whose points overlap cannot be told apart here.",
        x=Axis(title="Predictor"),
        y=_MAE,
        series=[
            Series(
                name="Seeds",
                x=[name for name in _names(entries) for _ in seeds],
                y=[100 * mae for _, _, scores in entries for mae in scores["mae_by_seed"]],
            )
        ],
    )
