"""The program that `capture`, `inject` or `calibrate` is to run."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from avfmon.arguments import texts
from avfmon.calls import warn_at_once
from monitor.base.errors import InputError, suggestion

if TYPE_CHECKING:
    from emulator.workloads.programs.program import Program


def chosen_program(
    name: str,
    arguments: list[str] | None,
    stdin: str | None,
    readable: list[str] | None,
    writable: list[str] | None,
    most_instructions: int,
    default_input: str,
    live_memory: bool = False,
    other_sources: Sequence[str] = (),
    compiler_flags: Sequence[str] = (),
    environment: Sequence[str] = (),
) -> "Program":
    from emulator.workloads import catalogue
    from emulator.workloads.bundled import workload_program
    from emulator.workloads.programs.program import load_program

    if catalogue.is_workload(name) and not Path(name).is_file():
        if other_sources or compiler_flags:
            raise InputError(
                f"{name}: a bundled workload is already built, so it takes no sources or --cflag"
            )
        if environment:
            warn_at_once(f"{name}: A bundled workload reads no environment, so --env has no effect.")
        if stdin or readable or writable:
            warn_at_once(
                f"{name}: A bundled workload uses no files, so --stdin, --read and --write have no effect."
            )
        program = workload_program(*catalogue.workload_and_input(name, default_input))
        return replace(
            program,
            arguments=tuple(arguments or program.arguments),
            most_instructions=most_instructions,
            keeps_memory_live=live_memory,
        )
    if re.fullmatch(r"\w+(:\w*)?", name) and not os.path.lexists(name):
        hint = suggestion(name.partition(":")[0], catalogue.descriptions())
        raise InputError(f"{name}: No such file or workload; {hint}")
    return load_program(
        name, arguments or (), stdin, readable or (), writable or (), most_instructions, live_memory,
        other_sources, compiler_flags, environment,
    )  # fmt: skip


def program_files(given: object) -> list[str]:
    """An executable or a workload, or the sources of one program. The first gives it its name."""
    if not (names := texts(given)):
        raise InputError("give a program, or its sources")
    return list(dict.fromkeys(names))


def refuse_trace(name: str) -> None:
    from emulator.workloads.files.trace_file import FORMAT
    from emulator.workloads.synthetic import NAME

    if os.path.isfile(name):  # noqa: PTH113, for it never raises
        with Path(name).open("rb") as file:
            is_trace = file.read(len(FORMAT.signature)) == FORMAT.signature
    else:
        is_trace = name.partition(":")[0] == NAME
    if is_trace:
        raise InputError(
            f"{name}: it is a trace, and faults need a program to run: an ELF, C source or workload"
        )
