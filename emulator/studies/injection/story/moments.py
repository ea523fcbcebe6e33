"""The instructions around each moment of a fault's story, from one more faulty run."""

from pathlib import Path
from typing import Any

import numpy as np

from emulator.core.executing.cache_core import CacheDataCore
from emulator.core.executing.cache_faults import cache_targets
from emulator.core.executing.faults import targets
from emulator.core.executing.state import NEVER, NOTE
from emulator.studies.injection.campaign_files import read_experiment
from emulator.studies.injection.kept_stories import KeptStory, Moment, Row, campaign_stamp
from emulator.studies.injection.story.logged_run import Facts, LoggedRun
from emulator.studies.injection.story.numbered import stored_story
from emulator.studies.injection.structures import code_of
from emulator.studies.injection.trials import Experiment, Strike
from monitor.base.jit import Array

_ROWS, _ROWS_BEFORE_INSTRUCTION, _ROWS_BEFORE_CYCLE = 24, 9, 18
_NEAR_CYCLES = 64  # what one view can span beside its instructions
_EVENTS = ("fetch", "decode", "dispatch", "issue", "complete", "commit")
_EFFECTS = {"read": "First effect", "corrected": "Caught by the code"}
_ENDS = {"masked": "Exit", "sdc": "Exit", "crash": "Crash", "hang": "Hang"}


def story_with_moments(folder: Path, structure: str, number: int) -> KeptStory:
    facts = stored_story(folder, (structure,), number)
    moments = moments_of(read_experiment(folder), facts)
    return KeptStory(campaign=campaign_stamp(folder), facts=facts, moments=moments)


def moments_of(experiment: Experiment, facts: Facts) -> list[Moment]:
    flip, effect, commit, end = (facts[key] for key in ("flip", "effect", "commit", "end"))
    is_deadlock = end.get("cause") == "deadlock"
    last_cycle = end["last_progress_cycle"] if is_deadlock else end["cycle"]
    views = {
        "owner": _View("Its instruction", flip["cycle"], flip["instruction"]),
        "flip": _View("Flip", flip["cycle"], None),
    }
    if "cycle" in effect and effect["fate"] != "detected":
        title = _EFFECTS.get(effect["fate"], effect["fate"].capitalize())
        views["effect"] = _View(title, effect["cycle"], effect.get("instruction"))
    if commit:
        views["commit"] = _View("First wrong commit", commit["cycle"], commit["instruction"])
    views["end"] = _View(_ENDS[facts["outcome"]], last_cycle, end.get("instruction"))
    run = _faulty_run(experiment, Strike(*(flip[key] for key in Strike._fields)), [*views.values()], end)
    # A deadlock lasts for long before it is called one.
    stop = last_cycle + _NEAR_CYCLES if is_deadlock else last_cycle + 1
    moments = {key: view.moment(key, run, stop) for key, view in views.items()}
    # A register can be struck long after its instruction has left.
    owner = moments["owner"]
    own = [row for row in owner.rows if (row.cycles[2], row.number) == owner.instruction]
    if own and own[0].cycles[-1] + _NEAR_CYCLES < flip["cycle"]:
        owner.cycle = own[0].cycles[-1]
    else:
        del moments["owner"]
        if own:
            moments["flip"].instruction, moments["flip"].rows = owner.instruction, owner.rows
    return list(moments.values())


class _View:
    """Keeps the notes nearest to an instruction, or else to a cycle, in the order of dispatch."""

    def __init__(self, title: str, cycle: int, instruction: Facts | None) -> None:
        self._title, self._cycle = title, cycle
        self._instruction = (instruction["dispatch_cycle"], instruction["number"]) if instruction else None
        self._notes, self._fates = np.zeros(0, NOTE), np.zeros(0, object)

    def add(self, notes: Array, fate: str) -> None:
        fates = np.concatenate([self._fates, np.full(len(notes), fate, object)])
        notes = np.concatenate([self._notes, notes])
        dispatch, number = self._instruction or (self._cycle + 1, -1)
        is_before = (notes["dispatch"] < dispatch) | (notes["dispatch"] == dispatch) & (
            notes["number"] < number
        )
        before = _ROWS_BEFORE_INSTRUCTION if self._instruction else _ROWS_BEFORE_CYCLE
        first = max(0, min(int(is_before.sum()) - before, len(notes) - _ROWS))
        kept = np.lexsort((notes["number"], notes["dispatch"]))[first : first + _ROWS]
        self._notes, self._fates = notes[kept], fates[kept]

    def moment(self, key: str, run: LoggedRun, stop_cycle: int) -> Moment:
        rows = []
        for note, fate in zip(self._notes, self._fates, strict=True):
            named = run.instruction(note)
            leaves = max(stop_cycle, int(note["dispatch"])) if fate == "unfinished" else int(note["commit"])
            row: dict[str, Any] = {
                "text": named["disassembly"] or "(no code)",
                "function": named["function"] or "",
                "cycles": [*(min(int(note[event]), leaves) for event in _EVENTS[:-1]), leaves],
            }
            rows.append(Row(number=named["number"], pc=named["pc"], fate=fate, **row))
        return Moment(key=key, title=self._title, cycle=self._cycle, instruction=self._instruction, rows=rows)


def _faulty_run(experiment: Experiment, strike: Strike, views: list[_View], end: Facts) -> LoggedRun:
    """At its end. The views have seen all its instructions."""
    machine, cache = experiment.machine, cache_targets(experiment.machine).get(strike.structure)
    run = LoggedRun(experiment, CacheDataCore) if cache else LoggedRun(experiment)

    def run_to(cycle: int) -> None:
        while run.core.cycle < cycle and not run.has_ended:
            run.step(cycle)
            for view in views:
                view.add(run.log.committed, "committed")
                view.add(run.log.squashed, "squashed")

    run_to(strike.cycle + 1)
    if cache:
        assert isinstance(run.core, CacheDataCore)
        lasting = cache.lasting(run.core, strike.entry, cache.adjacent(strike.bit, experiment.bits))
        if not (checked := code_of(machine, strike.structure, cache).checked(lasting)).is_detected:
            cache.flip(run.core, strike.entry, checked.wrong_bits)
    else:
        target = targets(machine, machine.fields)[strike.structure]
        target.flip(run.state, strike.entry, strike.bit, experiment.bits)
    run_to(end["cycle"] + 1 if end.get("cause") == "machine check" else NEVER)
    head, count, size = run.state["rob_ring"].item()
    for view in views:
        view.add(run.state["notes"][(head + np.arange(count)) % size], "unfinished")
    return run
