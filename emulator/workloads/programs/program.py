"""A program with all that it will ever see of the world."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emulator.workloads.programs import MOST_INSTRUCTIONS, language_of
from emulator.workloads.programs.compiler import compile_c
from emulator.workloads.programs.elf import Executable, parse_executable
from monitor.base.errors import InputError

MOST_FILE_BYTES = 1 << 28


@dataclass(frozen=True)
class Program:
    executable: Executable
    arguments: tuple[str, ...] = ()
    stdin: bytes = b""
    readable: dict[str, bytes] = field(default_factory=dict)  # by the name that the user gave
    writable: tuple[str, ...] = ()
    most_instructions: int = MOST_INSTRUCTIONS
    keeps_memory_live: bool = False  # what it has stored is a result, at exit or when it is unmapped
    replaced: tuple[str, ...] = ()  # the writable files that the host has already
    is_bundled: bool = False
    environment: tuple[str, ...] = ()  # each is NAME=VALUE


def load_program(
    path: str,
    arguments: Sequence[str] = (),
    stdin: str | None = None,
    readable: Sequence[str] = (),
    writable: Sequence[str] = (),
    most_instructions: int = MOST_INSTRUCTIONS,
    keeps_memory_live: bool = False,
    other_sources: Sequence[str] = (),
    compiler_flags: Sequence[str] = (),
    environment: Sequence[str] = (),
) -> Program:
    """Every input is read here, once, so the running program never touches the host's files."""
    variables = _variables(environment)
    content, files = _read(path), {name: _read(name) for name in readable}
    stdin_bytes = b"" if stdin is None else _read("/dev/stdin" if stdin == "-" else stdin)
    for source in (path, *other_sources) if other_sources or compiler_flags else ():
        _read(source)
        if not language_of(source):
            raise InputError(
                f"{source}: only C, C++ and assembly sources go with --cflag or with other sources"
            )
    if language_of(path):
        content = compile_c(Path(path), [Path(source) for source in other_sources], compiler_flags)
    executable = parse_executable(path, content)
    replaced = tuple(name for name in writable if os.path.isfile(name))  # noqa: PTH113, for it never raises
    return Program(
        executable,
        tuple(arguments),
        stdin_bytes,
        files,
        tuple(writable),
        most_instructions,
        keeps_memory_live,
        replaced,
        environment=variables,
    )


def _variables(environment: Sequence[str]) -> tuple[str, ...]:
    """Of two values for one name, the later holds."""
    for variable in environment:
        if variable.find("=") < 1 or "\0" in variable:
            raise InputError(f"--env {variable!r}: expected NAME=VALUE, such as OMP_NUM_THREADS=1")
    return tuple({variable.partition("=")[0]: variable for variable in environment}.values())


def _read(path: str) -> bytes:
    try:
        with Path(path).open("rb") as file:
            content = file.read(MOST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > MOST_FILE_BYTES:
        raise InputError(f"{path}: larger than {MOST_FILE_BYTES >> 20} MiB")
    return content
