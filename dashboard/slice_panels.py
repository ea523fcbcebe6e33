"""The why page's lower half: a slice of the chosen window, or the replay that cuts it."""

from threading import Lock
from typing import NamedTuple

from dash import html
from dash.development.base_component import Component

from dashboard import figures, forms, pipeline, plots, widgets
from dashboard.frame import Part
from dashboard.library import Library
from emulator.jobs.launcher import slice_title
from emulator.runs.reader import Run
from emulator.runs.slices import SLICE_CYCLES, Slice, read_slice, slice_stamp

_MOST_UNASKED_INSTRUCTIONS = 200_000_000  # a longer replay waits for a click
_STARTING = Lock()


class Place(NamedTuple):
    window: int
    queue: str
    predictor: str
    window_start: int
    window_cycles: int
    offset: int  # of the slice in the window, in cycles

    @property
    def slice_start(self) -> int:
        return self.window_start + self.offset


def slice_part(library: Library, run: Run, place: Place, focus: float | None) -> Part:
    """`focus` is the instruction that the pipeline view is centred on."""
    if not (stamp := slice_stamp(run.path, place.slice_start)):
        return _awaited(library, run, place)
    version = (run.path, run.manifest["started"], place, focus, stamp)
    return Part("slice.children", version, lambda: _slice(run, place, focus))


def _awaited(library: Library, run: Run, place: Place) -> Part:
    """Starts the replay that cuts the slice, unless that is long, has failed, or must wait for another."""
    title, launcher = slice_title(run.path.name, place.slice_start), library.launcher
    count = run.manifest["warmup"] + int(run.column("instructions", slice(place.window + 1)).sum())
    with _STARTING:
        jobs = launcher.jobs.all("slice")
        job = next((job for job in jobs if job.title == title), None)
        is_due = count <= _MOST_UNASKED_INSTRUCTIONS and not launcher.was_tried(title)
        if not job and is_due and not any(other.state == "running" for other in jobs):
            job = launcher.cut_slice(run.path.name, place.slice_start)
    if job:
        doing = "Replaying up to this window for its pipeline view"
        return Part("slice.children", forms.job_version(job), lambda: forms.job_line(job, doing))
    return Part(
        "slice.children", (title, count), lambda: _offer(run, place, f"its first {count:,} instructions")
    )


def _offer(run: Run, place: Place, length: str) -> Component:
    act = {"action": "slice", "runs": [run.path.name], "value": place.slice_start}
    text = (
        f"A run keeps no timeline. The pipeline view comes from replaying {length} again, and is then kept."
    )
    return html.Div(
        [html.P(text), widgets.button("Make the pipeline view", act=act, className="primary")],
        className="job",
    )


def _slice(run: Run, place: Place, focus: float | None) -> list[Component]:
    if not (cut := read_slice(run.path, place.slice_start)):
        return [_offer(run, place, "it")]
    moves = _slice_moves(place)
    if not cut.instructions:
        return [
            html.Div(
                [html.P("No committed instruction is in the back end in these cycles."), moves],
                className="job",
            )
        ]
    queue = place.queue
    picks = [pick for pick in cut.picks if (pick.predictor, pick.structure) == (place.predictor, queue)]
    centre = int(focus) if focus is not None else picks[0].instruction if picks else 0
    rows, entry_bits = pipeline.rows_around(cut, centre), sum(figures.field_bits(run, queue).values())
    queue_bits = entry_bits * run.manifest["machine"]["core"][queue]
    first, last, middle = rows[0].number, rows[-1].number, rows[len(rows) // 2].number
    later = min((pick.instruction for pick in picks if pick.instruction > centre), default=None)
    pages = [
        widgets.button(
            "← Older",
            set={"instruction": middle - pipeline.ROWS // 2},
            disabled=first == cut.instructions[0].number,
        ),
        widgets.button(
            "Younger →",
            set={"instruction": middle + pipeline.ROWS // 2},
            disabled=last == cut.instructions[-1].number,
        ),
        widgets.button("Next sample", set={"instruction": later}, disabled=later is None),
    ]
    overview = pipeline.overview(cut, queue, queue_bits, picks, rows)
    plots.captioned(overview, f"ACE bits of the {queue.upper()} in window {place.window:,}")
    return [
        widgets.card(
            f"A slice of it: cycles {cut.start_cycle:,} to {cut.stop_cycle - 1:,}",
            widgets.note(
                f"The {queue.upper()}'s ACE bits in each cycle; their mean over a window is its AVF. "
                f"{_sample_note(cut, place, len(picks))} "
                "Click to move the pipeline view, which covers the shaded cycles."
            ),
            moves,
            widgets.graph("overview", overview, 180),
            csv="samples",
        ),
        widgets.card(
            f"Pipeline: instructions {first:,} to {last:,}",
            widgets.note(
                f"One row per committed instruction. The thin bar marks when its {queue.upper()} entry "
                "holds ACE bits; point at it for how many. A dead instruction has fewer."
            ),
            html.Div(pages, className="buttons"),
            widgets.graph("pipeline", pipeline.stages(rows, queue, entry_bits, picks), 760),
            csv="pipeline",
        ),
    ]


def _slice_moves(place: Place) -> Component:
    def go(label: str, offset: int) -> Component:
        is_elsewhere = offset != place.offset and 0 <= offset < place.window_cycles
        return widgets.button(label, set={"offset": offset, "instruction": None}, disabled=not is_elsewhere)

    moves = [go("← Earlier", place.offset - SLICE_CYCLES), go("Later →", place.offset + SLICE_CYCLES)]
    if place.window_cycles >= 4 * SLICE_CYCLES:
        quarters = {"Start of window": 0, "¼": 1, "½": 2, "¾": 3}
        moves += [go(label, place.window_cycles * quarter // 4) for label, quarter in quarters.items()]
    return html.Div(moves, className="buttons")


def _sample_note(cut: Slice, place: Place, count: int) -> str:
    if not place.predictor:
        return "No predictor of this run watches it."
    if place.predictor not in cut.sampled.get(place.queue, []):
        return f"Samples are marked for the built-in sampling predictors, which {place.predictor} is not."
    return (
        f"Samples of {place.predictor} that found a committed instruction: {count or 'none'}. "
        "Its estimate comes from the hits of the whole window, and one alone may not move it."
    )
