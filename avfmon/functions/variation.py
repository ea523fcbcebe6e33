"""avfmon.variation"""

import math
from pathlib import Path

from avfmon.arguments import (
    Count,
    PathName,
    Settings,
    count,
    optional_count,
    optional_number,
    optional_path,
    text,
)
from avfmon.calls import progress, public
from avfmon.changes import changed_settings, check_for_variation
from avfmon.defaults import DEFAULT_RUNS
from avfmon.functions import thermal_input
from avfmon.functions.storing import check_destination, stored
from avfmon.results.result import Result
from emulator.machine import Machine, load_machine
from emulator.machine.variation import MOST_SIGMA, PARTS
from emulator.studies.variation import subjects
from emulator.studies.variation.cell_study import cell_study
from emulator.studies.variation.die_study import die_study
from emulator.studies.variation.question import Question
from emulator.studies.variation.table_study import with_table
from monitor.base.errors import InputError

_HEATSINK_KEYS = {"thermal.convection_k_per_w", "r_convec"}


@public
def variation(
    run: PathName | None = None,
    *,
    cell: bool = False,
    table: bool = False,
    leakage_w: float | None = None,
    heatsink_k_per_w: float | None = None,
    dies: Count | None = None,
    sigma: float | None = None,
    die: int | None = None,
    floorplan: PathName | None = None,
    ptrace: PathName | None = None,
    config: PathName | None = None,
    machine: PathName = "default",
    settings: Settings = None,
    seed: int = 0,
    runs: PathName | None = DEFAULT_RUNS,
    output: PathName | None = None,
) -> Result:
    """How much threshold-voltage variation shortens a chip's life, through leakage and heat.

    The chip is a stored run's, a `floorplan` with its `ptrace` and `config`, or else a core and its L2.
    `cell` studies one cell instead, and `table` also varies the leakage and the heat sink. `sigma` is σ
    over Vt0, `dies` the size of the sample, and `die` the one to draw.
    """
    run, floorplan, ptrace, config, runs, output = map(
        optional_path, (run, floorplan, ptrace, config, runs, output)
    )
    leakage_w = optional_number("--leakage-w", leakage_w)
    heatsink_k_per_w = optional_number("--heatsink-k-per-w", heatsink_k_per_w)
    dies, die = optional_count("--dies", dies, None), optional_count("--die", die, None)
    if bool(floorplan) != bool(ptrace) or (config and not floorplan):
        raise InputError("--floorplan and --ptrace go together, and --config goes with them")
    if run and (floorplan or machine != "default"):
        raise InputError("a run has its own floorplan and machine; --set changes its settings")
    of_a_die = {"a run": run, "--floorplan": floorplan, "--leakage-w": leakage_w}
    of_a_die |= {"--heatsink-k-per-w": heatsink_k_per_w}
    for name, given in ({"--die": die} | ({} if table else of_a_die)).items():
        if cell and given is not None:
            raise InputError(f"{name} is for a whole die; --set variation.cell_* changes the cell of --cell")

    changes = _sigmas(optional_number("--sigma", sigma)) | changed_settings(settings)
    files = (floorplan, ptrace, config) if floorplan and ptrace else None
    subject, loaded = _subject(run, files, text(machine), changes, leakage_w is not None)
    check_for_variation(changes, cell, whole_die=table or not cell, of_run=bool(run), of_files=bool(files))
    if heatsink_k_per_w is not None and (keys := _HEATSINK_KEYS & changes.keys()):
        raise InputError(f"--heatsink-k-per-w and --set {min(keys)} say the same; give one of them")
    subject = subject.under(leakage_w, heatsink_k_per_w)
    question = Question(loaded.variation, loaded.aging, dies, count("--seed", seed))
    check_destination(output, runs)
    with progress("variation", "cells" if cell else "dies") as advance:
        ambient_k = subject.design.package.ambient_k
        study = (
            cell_study(question, ambient_k, advance) if cell else die_study(subject, question, die, advance)
        )
    if table:
        with progress("variation", "dies") as advance:
            study = with_table(study, subject, question, advance)
    return stored(study, output, runs)


def _sigmas(sigma: float | None) -> dict[str, object]:

    if sigma is None:
        return {}
    if not 0 <= sigma <= MOST_SIGMA:
        raise InputError(
            f"--sigma {sigma:g}: it must be a fraction of Vt0 from 0 to {MOST_SIGMA:g}, such as 0.09"
        )
    return {f"variation.{part}": repr(sigma / math.sqrt(len(PARTS))) for part in PARTS}


def _subject(
    run: Path | None,
    files: tuple[Path, Path, Path | None] | None,
    machine_name: str,
    settings: dict[str, object],
    leakage_is_given: bool,
) -> tuple[subjects.Subject, Machine]:

    if run:
        return subjects.from_run(run, {key: text(value) for key, value in settings.items()})
    of_heat = {
        key: settings[key] for key in settings if files and (key.startswith("thermal.") or "." not in key)
    }
    machine = load_machine(machine_name, {key: settings[key] for key in settings if key not in of_heat})
    has_heatsink = bool(_HEATSINK_KEYS & settings.keys())
    if files:
        floorplan, ptrace, config = files
        case = thermal_input.floorplan_case(floorplan, ptrace, config, of_heat | {"model_type": "grid"})
        subject = subjects.from_case(case, leakage_is_given)
        has_heatsink |= config is not None
        if machine.thermal != Machine().thermal:
            subject.warnings.append(
                f"{machine_name}: its thermal section is not used with --floorplan; give --config or --set."
            )
    else:
        subject = subjects.own_die(machine.thermal)
        has_heatsink |= machine.thermal.convection_k_per_w != Machine().thermal.convection_k_per_w
    return subject.under(None, None if has_heatsink else subjects.USUAL_HEATSINK_K_PER_W), machine
