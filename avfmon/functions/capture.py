"""avfmon.capture"""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from avfmon.arguments import Count, PathName, PathNames, Settings, count, optional_text, path, text, texts
from avfmon.calls import progress, public
from avfmon.changes import check_for_a_timed_trace, chosen_machine
from avfmon.functions.programs import chosen_program
from avfmon.results.result import Result, result
from emulator.workloads.programs import MOST_INSTRUCTIONS
from monitor.base.atomic import saving
from monitor.base.errors import InputError, suggestion

if TYPE_CHECKING:
    from emulator.machine import Machine

_CORES = ("functional", "executing")


@public
def capture(
    program: PathName,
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
) -> Result:
    """Run a RISC-V program and write its trace to `output`. The result can be given as a trace.

    `program` is a static RV64 ELF, C source or a bundled workload. It gets `arguments` and the file
    `stdin`, may open the files in `read` and `write`, and is given up after `max_instructions`.
    With `live_memory`, what it leaves in memory counts as its result.
    With `core="executing"` it runs on the core of `machine` and `settings`, whose timing the trace keeps.
    """
    name, target, source = text(program), path(output), optional_text(stdin)
    readable, writable, most = texts(read), texts(write), count("--max-instructions", max_instructions)
    timed_on = _timing_machine(text(core).lower(), machine, settings)
    from emulator.workloads.files.trace_file import write_trace

    with progress(name) as advance, ExitStack() as outputs:
        file = outputs.enter_context(saving(target, name, source, *readable, *writable))
        from emulator.workloads.programs.capture import Capture
        from emulator.workloads.programs.linux.process import KEPT_MEMORY

        loaded = chosen_program(name, texts(arguments), source, readable, writable, most, "ref", live_memory)
        if timed_on:
            from emulator.workloads.programs.timed_capture import TimedCapture

            running: Capture = TimedCapture(loaded, timed_on)
        else:
            running = Capture(loaded)
        instructions, warnings = write_trace(running, file, advance, "capturing")
        outcome = running.process.outcome()
        outcome.files.pop(KEPT_MEMORY, None)
        for written, content in outcome.files.items():
            outputs.enter_context(saving(Path(written), name)).write(content)

    if len(running.functions) == 1:
        warnings.append("It has no function symbols, so there will be no figures by function.")
    summary = {
        "trace": str(target),
        "instructions": instructions,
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
