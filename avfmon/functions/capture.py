"""avfmon.capture"""

from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from avfmon.arguments import (
    Count,
    Names,
    PathName,
    PathNames,
    Settings,
    count,
    optional_count,
    optional_text,
    path,
    text,
    texts,
)
from avfmon.calls import progress, public
from avfmon.changes import check_for_a_timed_trace, chosen_machine
from avfmon.functions.programs import chosen_program, program_files
from avfmon.results.result import Result, result
from emulator.workloads.programs import MOST_INSTRUCTIONS
from monitor.base.atomic import saving
from monitor.base.errors import InputError, suggestion

if TYPE_CHECKING:
    from emulator.machine import Machine

_CORES = ("functional", "executing")
_LONGEST = 10**18


@public
def capture(
    program: PathNames,
    output: PathName,
    *,
    arguments: str | Iterable[object] | None = None,
    stdin: PathName | None = None,
    read: PathNames | None = None,
    write: PathNames | None = None,
    max_instructions: Count = MOST_INSTRUCTIONS,
    live_memory: bool = False,
    core: str = "functional",
    machine: PathName | None = None,
    settings: Settings = None,
    cflags: Names = None,
    env: Mapping[str, object] | Names = None,
    skip: Count = 0,
    from_function: str | None = None,
    instructions: Count | None = None,
) -> Result:
    """Run a RISC-V program and write its trace to `output`. The result can be given as a trace.

    `program` is a static RV64 ELF, a bundled workload, or one or several C or C++ sources, which are built
    with `cflags`. It gets `arguments`, the variables in `env` and the file `stdin`, may open the files in
    `read` and `write`, and is given up after `max_instructions` recorded ones.
    It records `instructions` at most, beginning `skip` instructions after `from_function` is first entered.
    With `live_memory`, what it leaves in memory counts as its result.
    With `core="executing"` it runs on the core of `machine` and `settings`, whose timing the trace keeps.
    """
    (name, *sources), target, source = program_files(program), path(output), optional_text(stdin)
    readable, writable, most = texts(read), texts(write), count("--max-instructions", max_instructions)
    timed_on = _timing_machine(text(core).lower(), machine, settings)
    skipped, function = count("--skip", skip, 0, _LONGEST), optional_text(from_function)
    length = optional_count("--instructions", instructions, 1, _LONGEST)
    for option, value in (("--skip", skipped or None), ("--from", function), ("--instructions", length)):
        if timed_on and value is not None:
            raise InputError(f"{option} cannot go with --core executing, which records only whole programs")
    if length and most == MOST_INSTRUCTIONS:
        most = length
    from emulator.workloads.files.trace_file import write_trace

    with progress(name) as advance, ExitStack() as outputs:
        file = outputs.enter_context(saving(target, name, *sources, source, *readable, *writable))
        from emulator.workloads.programs.capture import Capture, Part
        from emulator.workloads.programs.linux.process import KEPT_MEMORY

        loaded = chosen_program(
            name, texts(arguments), source, readable, writable, most, "ref", live_memory,
            sources, texts(cflags), texts(env),
        )  # fmt: skip
        if timed_on:
            from emulator.workloads.programs.timed_capture import TimedCapture

            running: Capture = TimedCapture(loaded, timed_on)
        else:
            running = Capture(loaded, Part(function, skipped, length), advance)
        recorded, warnings = write_trace(running, file, advance, "capturing")
        outcome = running.process.outcome()
        outcome.files.pop(KEPT_MEMORY, None)
        if outcome.exit_status is None and writable:
            outcome.files.clear()
            warnings.append("It was stopped before its exit, so the files named with --write are not saved.")
        for written, content in outcome.files.items():
            outputs.enter_context(saving(Path(written), name, *sources)).write(content)

    if len(running.functions) == 1:
        warnings.append("It has no function symbols, so there will be no figures by function.")
    summary = {
        "trace": str(target),
        "instructions": recorded,
        "skipped_instructions": running.skipped,
        "exit_status": outcome.exit_status,
        "stdout": outcome.stdout.decode(errors="backslashreplace"),
        "stderr": outcome.stderr.decode(errors="backslashreplace"),
        "files": list(outcome.files),
        "warnings": warnings,
    }
    return result("capture", name, summary, path=target)


def _timing_machine(core: str, machine: PathName | None, settings: Settings) -> "Machine | None":
    if core not in _CORES:
        raise InputError(f"--core: there is no core {core!r}; {suggestion(core, _CORES)}")
    if core == "functional":
        if machine is not None or texts(settings):
            raise InputError(
                "--machine and --set need --core executing; a trace without timing gets its machine in `run`"
            )
        return None
    chosen = chosen_machine(machine or "default", settings)
    check_for_a_timed_trace(settings, chosen.RECORDED_SECTIONS)
    return chosen
