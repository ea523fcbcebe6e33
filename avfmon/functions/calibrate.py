"""avfmon.calibrate"""

from avfmon.arguments import (
    Count,
    PathName,
    PathNames,
    Settings,
    count,
    optional_count,
    optional_number,
    path,
    texts,
)
from avfmon.calls import progress, public
from avfmon.changes import check_for_replays, chosen_machine
from avfmon.defaults import DEFAULT_RUNS
from avfmon.functions.lab import laboratory
from avfmon.functions.programs import chosen_program, refuse_trace
from avfmon.results.result import Result, result
from emulator.runs.columns import STRUCTURES
from emulator.workloads.programs import MOST_INSTRUCTIONS
from monitor.base.atomic import saving
from monitor.base.errors import InputError


@public
def calibrate(
    programs: PathNames,
    output: PathName,
    *,
    faults: Count | None = None,
    margin: float | None = None,
    machine: PathName = "default",
    settings: Settings = None,
    max_instructions: Count = MOST_INSTRUCTIONS,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
    fresh: bool = False,
    runs: PathName = DEFAULT_RUNS,
) -> Result:
    """Fit the rates of calibrated AVF to faults injected into programs, and write them to `output`.

    The options are those of `inject`, and finished faults are kept under `runs` in the same way. The result
    can be given to `run` as its `calibration`. Its tables, `structures` and `programs`, score each program
    by a fit to the others.
    """
    names, target = list(dict.fromkeys(texts(programs))), path(output)
    if not names:
        raise InputError("give at least one program or workload")
    from emulator.studies.calibration import fitting, summary
    from emulator.studies.injection.request import Request
    from monitor.avf.calibration.calibration_file import calibration_text

    size = optional_count("--faults", faults, None), optional_number("--margin", margin)
    request = Request(STRUCTURES, *size, seed=count("--seed", seed))
    core, most = chosen_machine(machine, settings), count("--max-instructions", max_instructions)
    check_for_replays(settings)
    loaded = {}
    for name in names:
        refuse_trace(name)
        loaded[name] = chosen_program(name, None, None, None, None, most, "train")
    with saving(target, *names, *texts(machine)) as file:
        measurements = []
        for name, program in loaded.items():
            with laboratory(name, path(runs), None, scheduler, workers, bool(fresh), "faults") as lab:
                measurements.append(fitting.measure(name, program, core, request, lab))
        with progress("leaving one out") as advance:
            left_out = fitting.left_out_figures(measurements, core, advance)
        calibration = fitting.with_spread(fitting.fitted(measurements, core), measurements, left_out)
        file.write(calibration_text(calibration).encode())
    found = {"output": str(target), **summary.summary_of(calibration, measurements, left_out, request)}
    return result("calibrate", target.name, found, summary.tables(found), path=target)
