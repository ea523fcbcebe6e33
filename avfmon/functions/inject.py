"""avfmon.inject"""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from avfmon.arguments import (
    Count,
    Names,
    PathName,
    PathNames,
    Settings,
    count,
    optional_count,
    optional_number,
    optional_path,
    optional_text,
    path,
    paths,
    text,
    texts,
)
from avfmon.calls import progress, public, tell
from avfmon.changes import check_for_faults, check_for_replays, chosen_machine
from avfmon.functions.lab import laboratory
from avfmon.functions.programs import chosen_program, program_files, refuse_trace
from avfmon.functions.storing import stored
from avfmon.results.result import Result, result
from avfmon.results.tables import bars, table
from emulator.workloads.programs import MOST_INSTRUCTIONS
from monitor.base.errors import InputError

if TYPE_CHECKING:
    from emulator.machine import Machine
    from emulator.studies.injection.request import Request
    from emulator.studies.lab.cluster import Lab
    from emulator.workloads.programs.program import Program

_ARCHITECTURAL_FAULTS = 1000


@public
def inject(
    program: PathNames,
    *,
    arguments: str | Iterable[object] | None = None,
    structure: Names = None,
    faults: Count | None = None,
    margin: float | None = None,
    bits: int | None = None,
    by_window: bool = False,
    plain: bool = False,
    machine: PathName | None = None,
    settings: Settings = None,
    registers: str | None = None,
    stdin: PathName | None = None,
    read: PathNames | None = None,
    write: PathNames | None = None,
    max_instructions: Count = MOST_INSTRUCTIONS,
    seed: int = 0,
    live_memory: bool = False,
    scheduler: str | None = None,
    workers: int | None = None,
    fresh: bool = False,
    runs: PathName | None = None,
    output: PathName | None = None,
    fault: Count | None = None,
    cflags: Names = None,
    env: Mapping[str, object] | Names = None,
) -> Result:
    """Measure AVF by flipping bits in a running program, beside the ACE bound of the same run.

    The program is given as for `capture`, but a workload runs its train input unless named as "sort:ref".

    `structure` is one name, several or "all". Each gets `faults` faults of `bits` adjacent bits, on the
    executing core of `machine` and `settings`, or as many as narrow its interval to ± `margin`. `by_window`
    adds points along the run, and `plain` takes no shortcuts. The faults run in `workers` local processes or
    at the Dask `scheduler`, and those kept from before are reused unless `fresh`. The study is stored in
    `output`, or else under `runs` like the fault-free run. Its first table is `structures`.

    With `fault` and one structure, only the fault of that number is run, and the summary is its story.
    `program` may then be a stored campaign. The table is `story`.

    Without `structure`, the faults strike architectural `registers`, "int" or "fp". The table is `outcomes`.
    """
    (name, *sources), most = program_files(program), count("--max-instructions", max_instructions)
    faults, seed = optional_count("--faults", faults, None), count("--seed", seed)

    def load() -> "Program":
        refuse_trace(name)
        files = optional_text(stdin), texts(read), texts(write)
        return chosen_program(
            name, texts(arguments), *files, most, "train", live_memory, sources, texts(cflags), texts(env)
        )

    if structure is None:
        _refuse_without_structure(
            {"--margin": margin, "--bits": bits, "--by-window": by_window, "--plain": plain}
            | {"--machine": machine, "--set": texts(settings) or None, "--scheduler": scheduler}
            | {"--workers": workers, "--fresh": fresh, "--runs": runs, "--output": output, "--fault": fault}
        )
        return _in_architectural_registers(name, load, faults, seed, text(registers or "int").lower())
    fault = optional_count("--fault", fault, 0, 10**18)
    if fault is not None and output is not None:
        raise InputError("--fault stores nothing, so it cannot go with --output; --json prints all its facts")
    if fault is not None and _is_campaign(name):
        _refuse_beside_campaign(
            {"--machine": machine, "--set": texts(settings), "--bits": bits, "--seed": seed, "--stdin": stdin}
            | {
                "--read": read,
                "--write": write,
                "--live-memory": live_memory,
                "--cflag": cflags,
                "--env": env,
                "a source": sources,
                "an argument": texts(arguments),
            }
        )
        from emulator.studies.injection.story.numbered import stored_story

        with progress(name):
            return _story(name, stored_story(Path(name), tuple(texts(structure)), fault))
    if registers is not None:
        raise InputError("--registers cannot go with --structure, whose register files are rf and fp_rf")
    from emulator.studies.injection.request import Request

    request = Request(
        tuple(texts(structure)),
        faults,
        optional_number("--margin", margin),
        1 if bits is None else count("--bits", bits, None),
        bool(plain),
        bool(by_window),
        seed,
    )
    core = chosen_machine(machine or "default", settings)
    check_for_replays(settings)
    check_for_faults(settings, request.names)
    if fault is not None:
        from emulator.studies.injection.story.numbered import drawn_story

        with progress(name):
            return _story(name, drawn_story(load(), core, request, fault))
    folder = optional_path(output)
    named = paths([name, *sources, *texts(machine), *texts(stdin), *texts(read)])
    inputs = [each for each in named if os.path.isfile(each)]  # noqa: PTH113
    with laboratory(name, path(runs or "runs"), folder, scheduler, workers, bool(fresh), "faults") as lab:
        return _in_structures(load(), core, request, lab, folder, inputs)


def _refuse_without_structure(options: Mapping[str, object]) -> None:
    for option, value in options.items():
        if value is not None and value is not False:
            raise InputError(f"{option} needs --structure; without it, faults strike architectural registers")


def _is_campaign(name: str) -> bool:
    """A folder is taken for one, unless it only shares a workload's name."""
    from emulator.studies.injection.stored import FAULTS_FILE
    from emulator.workloads.catalogue import is_workload

    return os.path.isdir(name) and (not is_workload(name) or Path(name, FAULTS_FILE).exists())  # noqa: PTH112


def _refuse_beside_campaign(options: Mapping[str, object]) -> None:
    for option, value in options.items():
        if value:
            raise InputError(f"{option} cannot go with a stored campaign, which has its own")


def _story(name: str, story: dict[str, Any]) -> Result:
    sentences = table("story", f"Fault {story['fault']}", ({"text": text} for text in story["text"]))
    return result("inject", name, story, [sentences])


def _in_structures(
    program: "Program",
    machine: "Machine",
    request: "Request",
    lab: "Lab",
    output: Path | None,
    inputs: list[Path],
) -> Result:
    from emulator.studies.injection.campaign import command_line, run_campaign
    from emulator.studies.injection.campaign_files import write_campaign
    from emulator.studies.injection.report import study_of
    from emulator.studies.injection.underway import announced

    with announced(lab.runs, command_line(program), request.margin) as announcer:
        campaign = run_campaign(program, machine, request, lab, announcer)
        study, folder = study_of(campaign), output or announcer.folder
        write_campaign(campaign.experiment, campaign.table(), request.seed, folder, *inputs)
        made = stored(study, folder, lab.runs, inputs)
    if campaign.is_stopped:  # a script must not take part of a campaign for all of it
        tell(f"Stopped. Its first {len(campaign.faults):,} faults are stored in {folder}")
        raise KeyboardInterrupt
    return made


def _in_architectural_registers(
    name: str, load: Callable[[], "Program"], faults: int | None, seed: int, file: str
) -> Result:
    faults = _ARCHITECTURAL_FAULTS if faults is None else faults
    with progress(name) as advance:
        from emulator.studies.injection import architectural

        summary = architectural.inject(load(), faults, seed, file, advance)
    records = ({"outcome": key, "faults": n, "share": n / faults} for key, n in summary["outcomes"].items())
    outcomes = table("outcomes", "Outcomes of the faults", records, share=".1%")
    return result("inject", name, summary, [outcomes], [bars(outcomes, ["share"], "Share of faults", True)])
