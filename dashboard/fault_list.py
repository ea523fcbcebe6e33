"""A campaign's faults: the server picks those that a view asks for, and sends one page of them."""

from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from dash import html
from dash.development.base_component import Component
from numpy.typing import NDArray

from dashboard import widgets
from dashboard.fault_figures import MOST_FUNCTIONS, OUTCOME_TITLES
from dashboard.view import View
from emulator.studies.injection.faults_file import read_faults
from emulator.studies.injection.outcomes import MASKED, OUTCOMES
from emulator.studies.injection.stored import Measurement
from emulator.studies.injection.underway import Tally
from emulator.studies.results import Column, Table

PAGE_ROWS, _MOST_CSV_ROWS = 10, 20_000
_OUTCOMES = {"harm": "Any harm", **OUTCOME_TITLES, "missed": "Harm outside the bound", "all": "All"}
_COLUMNS = [
    Column(key="number", title="Fault", format="d"),
    Column(key="outcome", title="Outcome"),
    Column(key="cycle", title="Cycle", format=","),
    Column(key="entry", title="Entry", format="d"),
    Column(key="bit", title="Bit", format="d"),
    Column(key="field", title="Field"),
    Column(key="function", title="While running"),
    Column(key="held", title="The entry held"),
    Column(key="ace", title="ACE"),
]
_TALLIES, _LEAST_TALLIED_SHARE = 16, 1 / 32


class Choice(NamedTuple):
    structure: str
    outcome: str
    field: str  # empty for any, as is the function
    function: str
    page: int  # from 1


def choice_of(measurement: Measurement, view: View) -> Choice:
    structure = view.choice("structure", measurement.structures)
    figures = measurement.structures[structure]
    field, function = (view.choice(key, ["", *figures[f"{key}s"]]) for key in ("field", "function"))
    return Choice(
        structure, view.choice("outcome", _OUTCOMES), field, function, int(view.number("page") or 1)
    )


@lru_cache(maxsize=2)
def _read(folder: Path, _written_ns: int) -> pa.Table:
    return read_faults(folder, coded=("structure", "field", "function", "outcome"))


def _faults(measurement: Measurement) -> pa.Table:
    return _read(measurement.folder.absolute(), measurement.written_ns)


def _equal(faults: pa.Table, column: str, text: str) -> NDArray[np.bool_]:
    return np.concatenate(
        [
            np.array([name == text for name in chunk.dictionary.to_pylist()], bool)[chunk.indices.to_numpy()]
            for chunk in faults[column].chunks
        ]
    )


def tallies(measurement: Measurement) -> list[Tally]:
    """Of ever more of each structure's first faults, as if it were under way."""
    faults = _faults(measurement)
    shares = np.geomspace(_LEAST_TALLIED_SHARE, 1, _TALLIES)
    ended = {outcome: _equal(faults, "outcome", outcome) for outcome in OUTCOMES}
    found: list[Tally] = [{} for _ in shares]
    for name in measurement.structures:
        is_own = _equal(faults, "structure", name)
        own = {outcome: is_so[is_own] for outcome, is_so in ended.items()}  # rows are in the order of numbers
        for tally, count in zip(found, np.ceil(shares * is_own.sum()).astype(int), strict=True):
            tally[name] = {outcome: int(np.count_nonzero(is_so[:count])) for outcome, is_so in own.items()}
    return found


def _matching(faults: pa.Table, choice: Choice) -> NDArray[np.intp]:
    matches = _equal(faults, "structure", choice.structure)
    for column, text in (("field", choice.field), ("function", choice.function)):
        if text:
            matches &= _equal(faults, column, text)
    if choice.outcome in OUTCOMES:
        matches &= _equal(faults, "outcome", choice.outcome)
    elif choice.outcome != "all":
        matches &= ~_equal(faults, "outcome", MASKED)
    if choice.outcome == "missed":
        matches &= ~faults["ace"].fill_null(True).to_numpy()
    return np.flatnonzero(matches)


def _table(faults: pa.Table, places: NDArray[np.intp]) -> Table:
    rows = [row | {"held": _held(row)} for row in faults.take(places).to_pylist()]
    cells = [[row[column.key] for column in _COLUMNS] for row in rows]
    return Table(name="faults", title="Faults", columns=_COLUMNS, rows=cells)


def _held(row: dict[str, Any]) -> str:
    if not row["occupied"]:
        return "nothing"
    if row.get("address") is not None:
        return f"address {row['address']:#x}"
    if row["pc"] is None:
        return "no instruction's value"
    return f"pc {row['pc']:#x}{', wrong path' * row['wrong_path']}"


def _page(count: int, choice: Choice) -> tuple[int, int]:
    """The one that is shown, and the last."""
    last = max(1, -(-count // PAGE_ROWS))
    return min(max(choice.page, 1), last), last


def table(measurement: Measurement, choice: Choice) -> Table:
    """For CSV: from the shown page on."""
    faults = _faults(measurement)
    places = _matching(faults, choice)
    return _table(faults, places[(_page(len(places), choice)[0] - 1) * PAGE_ROWS :][:_MOST_CSV_ROWS])


def card(measurement: Measurement, choice: Choice, fault: int | None, here: dict[str, Any]) -> Component:
    """`here` names the campaign in an address, and `fault` is the one whose story is shown."""
    faults, figures = _faults(measurement), measurement.structures[choice.structure]
    places = _matching(faults, choice)
    page, last = _page(len(places), choice)
    shown, anew = _table(faults, places[(page - 1) * PAGE_ROWS :][:PAGE_ROWS]), here | {"page": None}
    functions = [*list(figures["functions"])[:MOST_FUNCTIONS], choice.function]
    filters = [widgets.chips("Outcome", "outcome", _OUTCOMES, choice.outcome, anew)]
    for key, names, chosen in (
        ("field", figures["fields"], choice.field),
        ("function", functions, choice.function),
    ):
        if len(titles := {name: name or "All" for name in ("", *names)}) > 2:
            filters.append(widgets.chips(key.capitalize(), key, titles, chosen, anew))
    turns = {"First": 1, "← Previous": page - 1, "Next →": page + 1, "Last": last}
    moves = [
        widgets.button(label, set=here | {"page": to}, disabled=to == page or not 1 <= to <= last)
        for label, to in turns.items()
    ]
    count = f"{len(places):,} of {figures['faults']:,} faults match. Page {page:,} of {last:,}."
    return widgets.card(
        f"Faults in {choice.structure}",
        widgets.note(
            f"Click one for its story. The CSV has up to {_MOST_CSV_ROWS:,} from this page on, "
            "and the campaign's faults.parquet has all."
        ),
        html.Div(filters, className="filters"),
        _listed(shown, fault, here | {"structure": choice.structure, "moment": None}),
        html.Div([*moves, widgets.note(count, id="matches")], className="buttons"),
        csv="faults",
    )


def _listed(shown: Table, fault: int | None, also: dict[str, Any]) -> Component:
    kinds = ["number" if column.format else "" for column in shown.columns]
    rows = []
    for number, outcome, *others, is_ace in shown.rows:
        cells: list[Any] = [
            widgets.button(str(number), set=also | {"fault": number}, pressed=number == fault),
            html.Span(OUTCOME_TITLES[str(outcome)], className=f"outcome {outcome}"),
            *(column.show(cell) for column, cell in zip(shown.columns[2:], others, strict=False)),
            "–" if is_ace is None else "yes" if is_ace else "no",
        ]
        rows.append(html.Tr([html.Td(cell, className=kind) for cell, kind in zip(cells, kinds, strict=True)]))
    head = html.Tr([html.Th(c.title, className=kind) for c, kind in zip(shown.columns, kinds, strict=True)])
    return html.Div(html.Table([html.Thead(head), html.Tbody(rows)]), className="scrolls")
