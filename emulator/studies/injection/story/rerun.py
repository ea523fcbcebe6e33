"""One fault, run again beside a fault-free core. All that its story says is observed in the two."""

from itertools import groupby

from emulator.core.executing.cache_faults import cache_targets
from emulator.core.executing.faults import Owner
from emulator.core.executing.state import NEVER, NO_ENTRY
from emulator.riscv.decode import FIRST_FP_REGISTER
from emulator.studies.injection.story.bit_jobs import job_of
from emulator.studies.injection.story.commits import first_difference
from emulator.studies.injection.story.endings import ending
from emulator.studies.injection.story.in_cache import cache_story
from emulator.studies.injection.story.logged_run import Facts, LoggedRun, hexadecimal
from emulator.studies.injection.story.sentences import sentences
from emulator.studies.injection.story.side_by_side import SideBySide
from emulator.studies.injection.trials import Experiment, Strike


def story(experiment: Experiment, strike: Strike) -> Facts:
    if target := cache_targets(experiment.machine).get(strike.structure):
        return cache_story(experiment, strike, target)
    pair = SideBySide(experiment, strike)
    flip = _flip(experiment, strike, pair)
    effect, quiet_until = pair.fate()
    if effect is None:
        pair = SideBySide(experiment, strike)
        effect, _ = pair.fate(quiet_until)
    assert effect
    difference = first_difference(pair.fault_free, pair.faulty) if effect["fate"] == "read" else None
    pair.faulty.run_to(NEVER)
    named = [each for each in (flip["instruction"], effect.get("instruction")) if each]
    end = ending(_mark_paths(experiment, named), pair.faulty)
    facts = {"outcome": end.pop("outcome"), "flip": flip, "effect": effect, "commit": difference, "end": end}
    return facts | {"text": sentences(facts)}


def _flip(experiment: Experiment, strike: Strike, pair: SideBySide) -> Facts:
    target, owner, fields = pair.target, pair.owner or Owner(), []
    places = map(target.field_at, range(strike.bit, strike.bit + experiment.bits))
    for name, in_field in groupby(places, lambda place: place[0]):
        bits = [bit for _, bit in in_field]
        words = [target.word(run.state, strike.entry, name) for run in (pair.fault_free, pair.faulty)]
        old, new = (None if word is None else hexadecimal(word[0]) for word in words)
        jobs = [job_of(experiment.machine, strike.structure, name, bit) for bit in bits]
        fields.append({"name": name, "bits": bits, "jobs": jobs, "old": old, "new": new})
    file, number = divmod(owner.register, FIRST_FP_REGISTER)
    return {
        **strike._asdict(),
        "fields": fields,
        "is_occupied": pair.owner is not None,
        "register": f"{'xf'[file]}{number}" if owner.register else None,
        "instruction": None if owner.number == NO_ENTRY else pair.fault_free.instruction(owner._asdict()),
    }


def _mark_paths(experiment: Experiment, instructions: list[Facts]) -> LoggedRun:
    """An instruction is on the right path if a fault-free run commits it. Returns that run, at its end."""
    run, committed = LoggedRun(experiment), set()
    numbers = [each["number"] for each in instructions]
    while not run.has_ended:
        run.step()
        notes = run.log.committed
        for number in numbers:
            committed.update(notes[["number", "dispatch"]][notes["number"] == number].tolist())
    if (exit_call := run.oldest()) is not None:
        committed.add(exit_call[["number", "dispatch"]].item())
    for each in instructions:
        each["path"] = "right" if (each["number"], each["dispatch_cycle"]) in committed else "wrong"
    return run
