"""A comparison as tables and charts."""

from typing import Any

from emulator.runs.columns import STRUCTURES
from emulator.studies.compare.scores import ERROR_CAUSES
from emulator.studies.compare.truths import ACE, CALIBRATED, MEASURED, TITLES
from emulator.studies.results import Axis, Chart, Column, Level, Series, Study, Table

Entry = tuple[str, str, dict[str, Any]]  # structure, predictor, scores

_CAUSE_TITLES = dict(zip(ERROR_CAUSES, ("Unused fields", "Time-outs", "Sampling noise", "PVS"), strict=True))
_WHO = [Column(key="structure", title="Structure"), Column(key="predictor", title="Predictor")]
_SCORES = [
    Column(key="mae", title="MAE", format=".2%", points=True),
    Column(key="median", title="Median", format=".2%", points=True),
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
_AS_PREDICTORS = {ACE: "(ACE bound)", CALIBRATED: "(calibrated)", MEASURED: "(measured)"}
_MOST_NAMED = 6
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
    traces, seeds, truth = summary["traces"], summary["seeds"], summary.get("truth", ACE)
    return Study(
        kind="compare",
        title=f"Predictors on {traces[0] if len(traces) == 1 else f'{len(traces)} traces'}"
        + f", against {TITLES[truth]}" * (truth != ACE),
        summary=summary,
        tables=[
            _table(
                "leaderboard", f"Leaderboard, with errors in points from {TITLES[truth]}", _SCORES, everyone
            ),
            *_truth_tables(summary),
            _causes_table(explained),
            _protection_table(ranked, summary),
            *(_by_trace(structure, entries, traces) for structure, entries in ranked.items()),
        ],
        figures=[
            *(_cost_chart(structure, entries, summary) for structure, entries in ranked.items()),
            *([_causes_chart(everyone)] if explained else []),
            *([_seeds_chart(everyone, seeds, truth)] if everyone and len(seeds) > 1 else []),
        ],
        notes=[
            *_method_notes(summary, truth),
            *_training_notes(summary),
            *["Causes can cancel, so their sizes need not add up to the MAE."] * bool(explained),
        ],
        warnings=warnings,
    )


def _method_notes(summary: dict[str, Any], truth: str) -> list[str]:
    seeds = f"Seeds: {len(summary['seeds'])}."
    if truth == MEASURED:
        notes = [
            "Each error is of a whole run's mean estimate from its measured AVF, so errors of windows can "
            f"cancel. Each program weighs the same. {seeds}",
            "An exact predictor would show about the noise as its MAE. Gaps under the margin may be chance.",
        ]
    else:
        notes = [
            f"Errors are in points from {TITLES[truth]}, and each trace weighs the same. {seeds} "
            f"Windows: {summary['windows']:,}.",
            *[_FEW_WINDOWS] * (summary["windows"] < _ENOUGH_WINDOWS * len(summary["traces"])),
        ]
    for aim in (ACE, CALIBRATED):
        names = [name for name, own in summary.get("aims", {}).items() if own == aim]
        if names and (aim == ACE) != (truth == ACE):
            notes.append(f"Built to estimate {TITLES[aim]}, and not this truth: {_listed(names)}.")
    return notes


def _training_notes(summary: dict[str, Any]) -> list[str]:
    training = summary.get("scored_on_training", {})
    notes = []
    if shares := [f"{trace} ({share:.1%})" for trace, share in training.get("pvs", {}).items()]:
        notes.append(f"The PVS was trained on what is scored, in: {_listed(shares)}.")
    if programs := training.get("calibration"):
        notes.append(f"The calibration was fitted on programs that are scored: {_listed(programs)}.")
    if trained := [name for name in ("regression", "trees") if name in summary["predictors"]]:
        notes.append(f"Trained on the bundled kernels, without the one that is scored: {_listed(trained)}.")
    return notes


def _listed(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _truth_tables(summary: dict[str, Any]) -> list[Table]:
    references = [
        (structure, _AS_PREDICTORS[name], own[structure])
        for structure in STRUCTURES
        for name, own in summary.get("references", {}).items()
        if structure in own
    ]
    tables = [_table("references", "Other truths, scored the same way", _SCORES[:-2], references)]
    if measurement := summary.get("measurement"):
        tables += _measurement_tables(measurement)
    return tables if references else []


def _measurement_tables(measurement: dict[str, Any]) -> list[Table]:
    keys = "faults", "measured", "margin", "noise"
    shared = [
        Column(key="faults", title="Faults", format=","),
        Column(key="measured", title="Measured", format=".2%"),
    ]
    return [
        Table(
            name="measurement",
            title="The measurement, as means over programs",
            columns=[
                _WHO[0],
                *shared,
                Column(key="margin", title="95% margin (points)", format=".2%", points=True),
                Column(key="noise", title="Noise (points)", format=".2%", points=True),
            ],
            rows=[[structure, *(own[key] for key in keys)] for structure, own in measurement.items()],
        ),
        Table(
            name="measured",
            title="Measured AVF by program",
            columns=[
                _WHO[0],
                Column(key="trace", title="Program"),
                *shared,
                Column(key="low", title="95% from", format=".2%"),
                Column(key="high", title="to", format=".2%"),
            ],
            rows=[
                [structure, trace, own["faults"], own["measured"], *own["interval"]]
                for structure, each in measurement.items()
                for trace, own in each["by_trace"].items()
            ],
            printed=False,
        ),
    ]


def _table(name: str, title: str, columns: list[Column], entries: list[Entry]) -> Table:
    rows = [
        [structure, who, *(scores.get(column.key) for column in columns)]
        for structure, who, scores in entries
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
    perfect = _AS_PREDICTORS[summary.get("truth", ACE)]
    entries = [
        entry
        for structure, own in ranked.items()
        for entry in [(structure, perfect, summary["perfect"][structure]), *own]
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


def _cost_chart(structure: str, entries: list[Entry], summary: dict[str, Any]) -> Chart:
    """A predictor that declares no state has no place on the axis, so it is a line across."""
    maes = {name: 100 * scores["mae"] for _, name, scores in entries}
    bits = {name: scores["state_bits"] for _, name, scores in entries if scores["state_bits"]}
    name, truth = f"cost-{structure}", TITLES[summary.get("truth", ACE)]
    if not bits:
        maes |= {level.name: level.y for level in _yardsticks(structure, summary)}
        return Chart(
            kind="bars",
            name=name,
            title=f"{structure.upper()}: error",
            explanation=f"From {truth}. No predictor here declares its state bits.",
            x=Axis(title="Predictor"),
            y=_MAE,
            series=[Series(name="Predictors", x=list(maes), y=list(maes.values()))],
        )
    undeclared = [Level(name=f"{who} (no state declared)", y=maes[who]) for who in maes if who not in bits]
    return Chart(
        kind="points",
        name=name,
        title=f"{structure.upper()}: error against hardware",
        explanation=f"From {truth}; lower and further left is better. "
        "State includes the bits added to ROB entries.",
        x=Axis(title="State (bits)", log=True),
        y=_MAE,
        series=[
            Series(name="Predictors", x=list(bits.values()), y=[maes[who] for who in bits], labels=list(bits))
        ],
        levels=[*undeclared, *_yardsticks(structure, summary)],
    )


def _yardsticks(structure: str, summary: dict[str, Any]) -> list[Level]:
    """The other truths' errors, and the error that an exact predictor would show against a measurement."""
    levels = [
        Level(name=f"Error of {TITLES[name]}", y=100 * own[structure]["mae"])
        for name, own in summary.get("references", {}).items()
        if structure in own
    ]
    if measured := summary.get("measurement", {}).get(structure):
        levels.append(Level(name="Noise of the measurement", y=100 * measured["noise"]))
    return levels


def _names(entries: list[Entry]) -> list[str]:
    return [f"{name} in {structure.upper()}" for structure, name, _ in entries]


def _causes_chart(everyone: list[Entry]) -> Chart:
    entries = [entry for entry in everyone if entry[2]["causes"]]
    others = [entry for entry in everyone if not entry[2]["causes"]]
    whole = Series(
        name="Whole MAE; causes unknown", x=_names(others), y=[100 * own["mae"] for _, _, own in others]
    )
    return Chart(
        kind="stacked",
        name="causes",
        title="Error by cause",
        explanation="The mean size of each cause. They can cancel, so a stack may be taller than the MAE.",
        x=Axis(title="Predictor"),
        y=_MAE,
        series=[
            Series(
                name=title,
                x=_names(entries),
                y=[100 * scores["causes"][cause]["mae"] for _, _, scores in entries],
            )
            for cause, title in _CAUSE_TITLES.items()
        ]
        + [whole] * bool(others),
    )


def _seeds_chart(entries: list[Entry], seeds: list[int], truth: str) -> Chart:
    return Chart(
        kind="points",
        name="seeds",
        title="Spread over seeds",
        explanation=f"Each seed's error from {TITLES[truth]}. "
        "Predictors whose points overlap cannot be told apart.",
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
