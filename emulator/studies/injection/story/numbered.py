"""The story of a campaign's fault, by its structure and number."""

from pathlib import Path

from emulator.core.executing.faults import Layout
from emulator.machine import Machine
from emulator.studies.injection.campaign_files import read_campaign
from emulator.studies.injection.draws import draw
from emulator.studies.injection.request import Request
from emulator.studies.injection.stored import FAULTS_FILE
from emulator.studies.injection.story.logged_run import Facts
from emulator.studies.injection.story.rerun import story
from emulator.studies.injection.structures import all_targets
from emulator.studies.injection.trials import Experiment, Strike
from emulator.workloads.programs.program import Program
from emulator.workloads.programs.timed_capture import run_length
from monitor.base.errors import InputError


def drawn_story(program: Program, machine: Machine, request: Request, number: int) -> Facts:
    """Of the fault that a campaign with this request gives that number."""
    structure, target = _only_structure(request, machine)
    instructions, cycles = run_length(program, machine)
    fault = draw(structure, target, cycles, request.seed, range(number, number + 1))[0]
    strike = Strike(int(fault["cycle"]), structure, int(fault["entry"]), int(fault["bit"]))
    told = story(Experiment(program, machine, instructions, request.bits), strike)
    return {"fault": number, **told, "warnings": []}


def stored_story(folder: Path, structures: tuple[str, ...], number: int) -> Facts:
    experiment, faults = read_campaign(folder)
    structure, target = _only_structure(Request(structures), experiment.machine)
    try:
        names, numbers = (faults[column].to_numpy() for column in ("structure", "number"))
        rows = faults.select([*Strike._fields, "outcome"]).filter((names == structure) & (numbers == number))
    except KeyError as error:
        raise InputError(f"{folder / FAULTS_FILE}: damaged: {error.args[0]}") from None
    if not len(rows):
        count = int((names == structure).sum())
        held = (
            f"its faults there are 0 to {count - 1}"
            if count
            else f"it struck {', '.join(dict.fromkeys(names))}"
        )
        raise InputError(f"{folder}: the campaign has no fault {number} in {structure}; {held}")
    *place, outcome = rows.to_pylist()[0].values()
    strike, (instructions, cycles) = Strike(*place), run_length(experiment.program, experiment.machine)
    limits = zip(
        (strike.cycle, strike.entry, strike.bit), (cycles, target.entries, target.entry_bits), strict=True
    )
    if instructions != experiment.instructions or not all(value in range(limit) for value, limit in limits):
        raise InputError(f"{folder}: fault {number} does not fit the program's run; run the campaign again")
    told, warnings = story(experiment, strike), []
    if told["outcome"] != outcome:
        warnings.append(
            f"The campaign has this fault as {outcome}. Its story takes no shortcut, as with --plain."
        )
    return {"fault": number, **told, "warnings": warnings}


def _only_structure(request: Request, machine: Machine) -> tuple[str, Layout]:
    first, *others = request.chosen(all_targets(machine)).items()
    if others:
        raise InputError("--fault needs one --structure, as each numbers its own faults")
    return first
