"""The story of a fault in a cache or TLB. The scout's watch tells what first happened to its bits."""

from itertools import groupby

from emulator.core.executing.cache_core import CacheDataCore
from emulator.core.executing.cache_data import watches
from emulator.core.executing.cache_faults import CacheTarget
from emulator.core.executing.state import NEVER
from emulator.studies.injection.outcomes import CRASH
from emulator.studies.injection.records import (
    one_fault,
)
from emulator.studies.injection.scout import Scout
from emulator.studies.injection.story.commits import first_difference
from emulator.studies.injection.story.endings import ending
from emulator.studies.injection.story.logged_run import Facts, LoggedRun, hexadecimal
from emulator.studies.injection.story.sentences import sentences
from emulator.studies.injection.structures import code_of
from emulator.studies.injection.trials import Experiment, Strike

_STAGES = {
    watches.READ: "a read",
    watches.LOOKED_UP: "a look-up",
    watches.WRITTEN_BACK: "the line's write-back",
}
_FATES = {watches.WRITTEN: "overwritten", watches.STORED: "overwritten", watches.DROPPED: "dropped"}
_JOBS = {"tag": "the tag", "dirty": "whether it is written back", "valid": "whether it is in use"}


def cache_story(experiment: Experiment, strike: Strike, target: CacheTarget) -> Facts:
    fault_free, faulty = runs = LoggedRun(experiment, CacheDataCore), LoggedRun(experiment, CacheDataCore)
    for run in runs:
        run.run_to(strike.cycle + 1)
    core, bits = faulty.core, target.adjacent(strike.bit, experiment.bits)
    assert isinstance(core, CacheDataCore)
    flip, lasting = _flip(strike, target, core, bits), target.lasting(core, strike.entry, bits)
    effect: Facts = _effect(experiment, strike) if lasting else {"fate": "covered"}
    checked = code_of(experiment.machine, strike.structure, target).checked(lasting)
    if not checked.is_detected:
        target.flip(core, strike.entry, checked.wrong_bits)
    difference = first_difference(fault_free, faulty) if effect["fate"] == "read" else None
    if effect["fate"] == "detected":
        faulty.run_to(effect["cycle"] + 1)
        end = {"outcome": CRASH, "cycle": effect["cycle"], "instructions": core.instructions}
        end |= {"cause": "machine check", "instruction": None}
    else:
        for run in runs:
            run.run_to(NEVER)
        end = ending(fault_free, faulty)
    facts = {"outcome": end.pop("outcome"), "flip": flip, "effect": effect, "commit": difference, "end": end}
    return facts | {"text": sentences(facts)}


def _flip(strike: Strike, target: CacheTarget, core: CacheDataCore, bits: list[int]) -> Facts:
    """Of a line's data, the values are those of the struck bytes."""
    fields, masks, address = [], target.masks(bits), target.address(core, strike.entry)
    for name, in_field in groupby(map(target.field_at, bits), lambda place: place[0]):
        own, old = [bit for _, bit in in_field], target.value(core, strike.entry, name)
        values, jobs = (old, old ^ masks[name]), [_JOBS.get(name, "the frame")] * len(own)
        if name == "data" and not target.is_tlb:
            first, stop = own[0] // 8 * 8, own[-1] // 8 * 8 + 8
            values = values[0] % 2**stop >> first, values[1] % 2**stop >> first
            jobs = [f"byte {bit // 8}" for bit in own]
        fields.append({"name": name, "bits": own, "jobs": jobs, "old": hex(values[0]), "new": hex(values[1])})
    held = target.held(core, strike.entry)
    return {
        **strike._asdict(),
        **{"fields": fields, "is_occupied": bool(held["tag"] >= 0), "register": None, "instruction": None},
        "holds": "page" if target.is_tlb else "dirty line" if held["dirty"] else "clean line",
        "address": hexadecimal(address) if address >= 0 else None,
    }


def _effect(experiment: Experiment, strike: Strike) -> Facts:
    scout = Scout(experiment, one_fault(*strike))
    fault, (fate, cycle) = scout.settled()[0], scout.watches[["fate", "cycle"]][0].item()
    if fault["is_corrected"] or fault["is_detected"]:
        return {"fate": "detected" if fault["is_detected"] else "corrected", "cycle": cycle}
    if fate in _STAGES:
        return {"fate": "read", "cycle": cycle, "stage": _STAGES[fate], "instruction": None}
    return {"fate": _FATES[fate], "cycle": cycle} if fate in _FATES else {"fate": "unread"}
