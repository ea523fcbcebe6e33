"""A slice of the timeline, drawn: its ACE bits cycle by cycle, and its instructions stage by stage."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dashboard import plots
from dashboard.downloads import raw_table
from dashboard.plots import GREY, Figure, colour, inert
from emulator.runs.slices import Instruction, Pick, Slice
from emulator.studies.results import Cell, Table

ROWS = 40
_FETCH, _DISPATCH = 0, 2  # places in an instruction's cycles
_EVENTS = ("fetch", "decode", "dispatch", "issue", "complete", "commit", "leave")
# From which event to which.
_STAGES = {
    "Front end": (_FETCH, _DISPATCH, "rgba(135,147,161,0.45)"),
    "Waiting to issue": (2, 3, colour(5)),
    "Executing": (3, 4, colour(2)),
    "Waiting to commit": (4, 5, colour(0)),
    "Store draining": (5, 6, colour(3)),
}
_ACE = colour(1)
_SAMPLES = {True: ("HMU sample: hit", "diamond", "#F0E442"), False: ("HMU sample: no hit", "x", "#FFFFFF")}


class Lane(NamedTuple):
    """One instruction's row of a pipeline view."""

    y: int
    label: str
    text: str
    function: str
    cycles: list[int]  # of _EVENTS
    is_faint: bool = False


def ace_intervals(instruction: Instruction, queue: str) -> list[tuple[int, int, int]]:
    """Each with its first cycle, the cycle after its last, and its ACE bits."""
    phases = zip(pairwise(instruction.cycles[_DISPATCH:]), instruction.ace_bits[queue], strict=True)
    return [(start, stop, bits) for (start, stop), bits in phases if bits and start < stop]


def ace_bits(cut: Slice, queue: str) -> NDArray[np.int64]:
    """In each cycle of the slice."""
    intervals = [each for instruction in cut.instructions for each in ace_intervals(instruction, queue)]
    starts, stops, bits = np.array(intervals, np.int64).reshape(-1, 3).T
    changes = np.zeros(cut.stop_cycle - cut.start_cycle + 1, np.int64)
    for cycles, change in ((starts, bits), (stops, -bits)):
        np.add.at(changes, cycles.clip(cut.start_cycle, cut.stop_cycle) - cut.start_cycle, change)
    return changes.cumsum()[:-1]


def rows_around(cut: Slice, number: int) -> list[Instruction]:
    place = int(np.searchsorted([instruction.number for instruction in cut.instructions], number))
    first = max(0, min(place - ROWS // 2, len(cut.instructions) - ROWS))
    return cut.instructions[first : first + ROWS]


def overview(cut: Slice, queue: str, queue_bits: int, picks: list[Pick], rows: list[Instruction]) -> Figure:
    """A click on it names an instruction."""
    cycles, percents = np.arange(cut.start_cycle, cut.stop_cycle), 100 * ace_bits(cut, queue) / queue_bits
    dispatches = [instruction.cycles[_DISPATCH] for instruction in cut.instructions]
    latest = (np.searchsorted(dispatches, cycles, "right") - 1).clip(0).tolist()
    line = {
        "type": "scatter",
        "name": "ACE bits",
        "x": cycles.tolist(),
        "y": percents.tolist(),
        "customdata": [cut.instructions[place].number for place in latest],
        "hovertemplate": "Cycle %{x:,}: %{y:.1f}%<extra></extra>",
        "mode": "lines",
        "line": {"color": _ACE, "width": 1, "shape": "hv"},
        "fill": "tozeroy",
        "fillcolor": "rgba(213,94,0,0.16)",
    }
    heights = {pick.cycle: float(percents[pick.cycle - cut.start_cycle]) for pick in picks}
    start = max(cut.start_cycle, rows[0].cycles[_DISPATCH])
    stop = min(cut.stop_cycle, max(row.cycles[-1] for row in rows))
    shown = {"type": "rect", "yref": "paper", "y0": 0, "y1": 1, "x0": start, "x1": stop}
    return plots.figure(
        [line, *_marks(picks, [heights[pick.cycle] for pick in picks])],
        plots.axis("Cycle", tickformat=",d", range=[cut.start_cycle, cut.stop_cycle], fixedrange=True),
        plots.axis("ACE bits (%)", rangemode="tozero", fixedrange=True),
        shapes=[
            {
                **shown,
                "fillcolor": "rgba(86,180,233,0.25)",
                "line": {"color": colour(5), "width": 1},
                "layer": "below",
            }
        ],
        hovermode="closest",
        hoverdistance=200,
        showlegend=True,
        meta={"click": "instruction"},
    )


def stages(rows: list[Instruction], queue: str, entry_bits: int, picks: list[Pick]) -> Figure:
    lanes = [
        Lane(
            row.number,
            f"{row.pc:x} {row.text}{' (dead)' * row.is_dead}{' (mispredicted)' * row.mispredicted}",
            row.text,
            row.function,
            row.cycles,
        )
        for row in rows
    ]
    ace = [
        (lane, start, stop, f"{bits} of {entry_bits} bits ACE in the {queue.upper()}")
        for row, lane in zip(rows, lanes, strict=True)
        for start, stop, bits in ace_intervals(row, queue)
    ]
    thin = _bars(f"ACE in the {queue.upper()}", _ACE, ace) | {"offset": 0.12, "width": 0.26}
    own = [pick for pick in picks if rows[0].number <= pick.instruction <= rows[-1].number]
    return lanes_figure(lanes, [thin, *_marks(own, [pick.instruction for pick in own])], ROWS, -0.42)


def lanes_figure(lanes: list[Lane], above: list[Figure], least_rows: int, offset: float = -0.25) -> Figure:
    """Each instruction's stages, with the traces of `above` drawn over them."""
    bars = [
        _bars(name, fill, [(lane, lane.cycles[first], lane.cycles[last], name) for lane in lanes])
        | {"offset": offset, "width": 0.5}
        for name, (first, last, fill) in _STAGES.items()
    ]
    numbers, longest = [lane.y for lane in lanes], max(len(lane.label) for lane in lanes)
    ticks = {
        "tickvals": numbers,
        "ticktext": [inert(lane.label.ljust(longest, "\N{NO-BREAK SPACE}")) for lane in lanes],
        "tickfont": {"family": "ui-monospace, monospace", "size": 11},
    }
    return plots.figure(
        [trace for trace in (*bars, *above) if trace["x"]],
        plots.axis(
            "Cycle",
            tickformat=",d",
            spikemode="across",
            spikethickness=1,
            spikecolor=GREY,
            spikesnap="cursor",
        ),
        plots.axis(
            "",
            range=[numbers[0] + max(least_rows, numbers[-1] - numbers[0] + 1) - 0.4, numbers[0] - 0.6],
            fixedrange=True,
            zeroline=False,
            showgrid=False,
            ticklabelstandoff=6,
            **ticks,
        ),
        barmode="overlay",
        hovermode="closest",
    )


def _bars(name: str, fill: str, intervals: list[tuple[Lane, int, int, str]]) -> Figure:
    drawn = [interval for interval in intervals if interval[1] < interval[2]]
    opacities = [0.4 if row.is_faint else 1 for row, *_ in drawn]
    return {
        "type": "bar",
        "orientation": "h",
        "name": name,
        "y": [row.y for row, *_ in drawn],
        "base": [start for _, start, _, _ in drawn],
        "x": [stop - start for _, start, stop, _ in drawn],
        "hovertext": [
            f"{inert(row.text)}{inert(f' in {row.function}') if row.function else ''}<br>"
            f"{what}<br>{stop - start:,} cycles from {start:,}"
            for row, start, stop, what in drawn
        ],
        "hoverinfo": "text",
        "marker": {"color": fill, **({"opacity": opacities} if min(opacities, default=1) < 1 else {})},
    }


def _marks(picks: list[Pick], heights: list[float] | list[int]) -> list[Figure]:
    return [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": [pick.cycle + 0.5 for pick, _ in own],
            "y": [height for _, height in own],
            "customdata": [pick.instruction for pick, _ in own],
            "hovertext": [f"{name} in cycle {pick.cycle:,}<br>HMU for: {inert(pick.hmu)}" for pick, _ in own],
            "hoverinfo": "text",
            "cliponaxis": False,
            "marker": {"symbol": symbol, "size": 11, "color": fill, "line": {"color": "#000", "width": 1.2}},
        }
        for counted, (name, symbol, fill) in _SAMPLES.items()
        if (own := [pair for pair in zip(picks, heights, strict=True) if pair[0].counted == counted])
    ]


def tables(cut: Slice, queue: str) -> list[Table]:
    keys = [
        "instruction",
        "pc",
        "text",
        "function",
        "dead",
        "mispredicted",
        *(f"{event}_cycle" for event in _EVENTS),
    ]
    keys += [f"{queue}_ace_bits_from_{event}" for event in _EVENTS[_DISPATCH:-1]]
    rows: list[list[Cell]] = [
        [
            row.number,
            hex(row.pc),
            row.text,
            row.function,
            row.is_dead,
            row.mispredicted,
            *row.cycles,
            *row.ace_bits[queue],
        ]
        for row in cut.instructions
    ]
    return [
        raw_table("pipeline", keys, rows),
        raw_table(
            "samples", list(Pick.model_fields), [list(pick.model_dump().values()) for pick in cut.picks]
        ),
    ]
