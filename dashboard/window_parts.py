"""What one window's AVF is made of: its fields, and the functions that ran in it."""

from dashboard import plots
from dashboard.figures import field_bits
from dashboard.plots import GREY, Figure
from emulator.runs import columns
from emulator.runs.functions import window_functions
from emulator.runs.reader import Run
from emulator.studies.results import Cell, Column, Table

_POINTS = Column(key="share_of_avf", title="Points of AVF", format=".2%", points=True)
_MOST_BARS = 10


def value(run: Run, window: int, column: str) -> float:
    return float(run.column(column, slice(window, window + 1))[0])


def fields(run: Run, window: int, queue: str) -> Table:
    """The shares add up to the window's AVF."""
    bits, rows = field_bits(run, queue), list[list[Cell]]()
    for name, own in bits.items():
        avf, hvf = (value(run, window, columns.field(queue, name, measure)) for measure in ("avf", "hvf"))
        weight = own / sum(bits.values())
        rows.append([name, avf * weight, (hvf - avf) * weight, own, avf])
    heads = [
        Column(key="field", title="Field"),
        _POINTS,
        Column(key="exposed_but_masked", title="Exposed, but masked", format=".2%", points=True),
        Column(key="bits", title="Bits", format="d"),
        Column(key="own_avf", title="Its own AVF", format=".1%"),
    ]
    return Table(name="fields", title="Fields", columns=heads, rows=_largest_first(rows))


def functions(run: Run, window: int, queue: str) -> Table:
    """The shares add up to the window's AVF, if there are any."""
    stored, cycles = window_functions(run), value(run, window, "cycles")
    stays = stored.of(window) if stored else []
    rows: list[list[Cell]] = _largest_first(
        [
            [stay.name, stay.avf[queue] * stay.cycles / cycles, stay.cycles / cycles, stay.avf[queue]]
            for stay in stays
        ]
    )
    if stays and (rest := 1 - sum(stay.cycles for stay in stays) / cycles) > 0:
        share = (
            value(run, window, f"{queue}_avf") - sum(stay.avf[queue] * stay.cycles for stay in stays) / cycles
        )
        rows.append(["(shorter functions)", share, rest, share / rest])
    heads = [
        Column(key="function", title="Function"),
        _POINTS,
        Column(key="share_of_cycles", title="Share of cycles", format=".1%"),
        Column(key="own_avf", title="Its own AVF", format=".1%"),
    ]
    return Table(name="functions", title="Functions", columns=heads, rows=rows)


def _largest_first(rows: list[list[Cell]]) -> list[list[Cell]]:
    return sorted(rows, key=lambda row: -float(row[1] or 0))


def _with_the_rest_as_one(rows: list[list[Cell]]) -> list[list[Cell]]:
    """So that the bars still add up. In both tables the two columns after the name are shares."""
    if len(rows) <= _MOST_BARS:
        return rows
    rest = rows[_MOST_BARS - 1 :]
    shares = [sum(float(row[place] or 0) for row in rest) for place in (1, 2)]
    return [*rows[: _MOST_BARS - 1], ["(all others)", *shares]]


def bars(table: Table) -> Figure:
    """Of either table. The pointer shows the other columns."""
    rows = _with_the_rest_as_one(table.rows)
    details = [
        "<br>".join(
            plots.inert(f"{head.title}: {head.show(cell)}")
            for head, cell in zip(table.columns, row, strict=False)
        )
        for row in rows
    ]
    stacked = {1: ("ACE", plots.colour(0))} | (
        {2: ("Exposed, but masked", GREY)} if table.name == "fields" else {}
    )
    traces = [
        {
            "type": "bar",
            "orientation": "h",
            "name": name,
            "x": [100 * float(row[place] or 0) for row in rows],
            "y": list(range(len(rows))),
            "hovertext": details,
            "hoverinfo": "text",
            "marker": {"color": colour},
            "width": 0.7,
        }
        for place, (name, colour) in stacked.items()
    ]
    labels = [plots.short_label(str(row[0])) for row in rows]
    ticks = {"tickvals": list(range(len(rows))), "ticktext": labels, "ticklabelstandoff": 6}
    return plots.figure(
        traces,
        plots.axis("Points of the window's AVF", fixedrange=True, rangemode="tozero"),
        plots.axis(
            "",
            range=[max(len(rows), 4) - 0.5, -0.5],
            showgrid=False,
            zeroline=False,
            fixedrange=True,
            **ticks,
        ),
        barmode="stack",
        showlegend=len(traces) > 1,
    )
