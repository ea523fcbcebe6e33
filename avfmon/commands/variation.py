"""avfmon variation"""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from avfmon.changes import refuse_unused
from avfmon.commands import lifetime_options, options
from avfmon.commands.console import progress_bar
from avfmon.commands.study_output import Output, check_destination, publish
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.machine import Machine
    from emulator.studies.variation.subjects import Subject

_ALWAYS = ("variation.", "aging.sigma", "aging.qualification_ambient_c", "thermal.ambient_c")
_MECHANISMS = ("aging.em.", "aging.sm.", "aging.tddb.", "aging.tc.")
_OF_THE_GRID = ("variation.cells", "variation.correlation_range")
_HEATSINK_KEYS = {"thermal.convection_k_per_w", "r_convec"}
_IDLE_HOTSPOT_KEYS = ("model_type", "grid_", "block_", "init_", "sampling_", "c_convec", "p_")


def variation(
    run: Annotated[
        Path | None,
        typer.Argument(metavar="RUN", help="A stored run. Without one, a core and its L2 as in the paper."),
    ] = None,
    cell: Annotated[bool, typer.Option("--cell", help="Study one cell, not a whole die.")] = False,
    table: Annotated[
        bool, typer.Option("--table", help="Also vary the leakage and the heat sink, as in Table I.")
    ] = False,
    leakage_w: Annotated[
        float | None,
        typer.Option(metavar="W", help="The die's, at 80 °C and without variation; 10, or the run's."),
    ] = None,
    heatsink_k_per_w: Annotated[
        float | None,
        typer.Option(metavar="K/W", help="From the sink to the air; 0.8, or the run's or the config's."),
    ] = None,
    dies: Annotated[
        int | None,
        typer.Option(parser=options.count, metavar="N", help="20,000 by default, or 100,000 single cells."),
    ] = None,
    sigma: Annotated[
        float | None,
        typer.Option(metavar="FRACTION", help="σ over Vt0, in three equal parts; 0.09 by default."),
    ] = None,
    die: Annotated[
        int | None, typer.Option(metavar="N", help="The die to draw; by default the best of the worst 5%.")
    ] = None,
    floorplan: lifetime_options.Floorplan = None,
    ptrace: Annotated[Path | None, typer.Option(metavar="FILE", help="Its trace of dynamic power.")] = None,
    config: lifetime_options.Config = None,
    machine: Annotated[
        str,
        typer.Option(metavar="FILE", help="A machine file, for its variation, aging and thermal sections."),
    ] = "default",
    changes: options.Changes = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="Seeds the maps of Vt0.")] = 0,
    runs: options.Runs = options.DEFAULT_RUNS,
    output: Output = None,
    json: options.Json = False,
) -> None:
    """How much threshold-voltage variation shortens a chip's life, through leakage and heat.

    Example: avfmon variation --leakage-w 12.5 --heatsink-k-per-w 0.9

    Example: avfmon variation --cell --sigma 0.12
    """
    if bool(floorplan) != bool(ptrace) or (config and not floorplan):
        raise InputError("--floorplan and --ptrace go together, and --config goes with them")
    if run and (floorplan or machine != "default"):
        raise InputError("a run has its own floorplan and machine; --set changes its settings")
    of_a_die = {"a run": run, "--floorplan": floorplan, "--leakage-w": leakage_w}
    of_a_die |= {"--heatsink-k-per-w": heatsink_k_per_w}
    for name, given in ({"--die": die} | ({} if table else of_a_die)).items():
        if cell and given is not None:
            raise InputError(f"{name} is for a whole die; --set variation.cell_* changes the cell of --cell")
    from emulator.studies.variation.cell_study import cell_study
    from emulator.studies.variation.die_study import die_study
    from emulator.studies.variation.question import Question
    from emulator.studies.variation.table_study import with_table

    settings = _sigmas(sigma) | options.changed_settings(changes)
    files = (floorplan, ptrace, config) if floorplan and ptrace else None
    subject, loaded = _subject(run, files, machine, settings, leakage_w is not None)
    _refuse_unused(settings, cell, whole_die=table or not cell, of_run=bool(run), of_files=bool(files))
    if heatsink_k_per_w is not None and (keys := _HEATSINK_KEYS & settings.keys()):
        raise InputError(f"--heatsink-k-per-w and --set {min(keys)} say the same; give one of them")
    subject = subject.under(leakage_w, heatsink_k_per_w)
    question = Question(loaded.variation, loaded.aging, dies, seed)
    check_destination(output, runs)
    with progress_bar("variation", counting="cells" if cell else "dies") as advance:
        ambient_k = subject.design.package.ambient_k
        study = (
            cell_study(question, ambient_k, advance) if cell else die_study(subject, question, die, advance)
        )
    if table:
        with progress_bar("variation", counting="dies") as advance:
            study = with_table(study, subject, question, advance)
    publish(study, json, output, runs)


def _sigmas(sigma: float | None) -> dict[str, str]:
    from emulator.machine.variation import MOST_SIGMA, PARTS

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
    settings: dict[str, str],
    leakage_is_given: bool,
) -> tuple["Subject", "Machine"]:
    from avfmon.commands import thermal_input
    from emulator.machine import Machine, load_machine
    from emulator.studies.variation import subjects

    if run:
        return subjects.from_run(run, settings)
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
        subject.warnings.extend(
            f"--set {key} has no effect: this study finds steady states, on a grid of variation.cells."
            for key in of_heat
            if key.startswith(_IDLE_HOTSPOT_KEYS)
        )
        if machine.thermal != Machine().thermal:
            subject.warnings.append(
                f"{machine_name}: its thermal section is not used with --floorplan; give --config or --set."
            )
    else:
        subject = subjects.own_die(machine.thermal)
        has_heatsink |= machine.thermal.convection_k_per_w != Machine().thermal.convection_k_per_w
    return subject.under(None, None if has_heatsink else subjects.USUAL_HEATSINK_K_PER_W), machine


def _refuse_unused(
    settings: dict[str, str], cell: bool, whole_die: bool, of_run: bool, of_files: bool
) -> None:
    used = (*_ALWAYS, *_MECHANISMS, *["thermal."] * whole_die, *["chip."] * of_run)
    unused = (*["variation.cell_"] * (not cell), *_OF_THE_GRID * (not whole_die))

    def why_unused(key: str) -> str | None:
        is_used = key.startswith(used) or (of_files and "." not in key)
        return None if is_used and not key.startswith(unused) else "it has no effect on this study"

    refuse_unused(settings, why_unused)
