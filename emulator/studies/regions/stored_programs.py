"""A program inside a file of regions, so that a replay runs the very instructions that were counted."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from emulator.studies.regions.regions_file import StoredProgram, packed, unpacked
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.program import MOST_FILE_BYTES, Program
from monitor.base.errors import InputError


def stored(program: Program, files: Iterable[str]) -> StoredProgram:
    """`files` are those that it was built from or given, its own first."""
    return StoredProgram(
        files={str(path.absolute()): _sha256(path) for path in map(Path, files) if path.is_file()},
        arguments=list(program.arguments),
        environment=list(program.environment),
        writable=list(program.writable),
        replaced=list(program.replaced),
        live_memory=program.keeps_memory_live,
        executable_name=program.executable.name,
        executable=packed(program.executable.content),
        stdin=packed(program.stdin),
        readable={name: packed(content) for name, content in program.readable.items()},
    )


def is_the_one(program: StoredProgram, name: str) -> bool:
    return Path(name).is_file() and _sha256(Path(name)) == next(iter(program.files.values()), None)


def restored(program: StoredProgram, origin: Path) -> Program:
    """Its other files need not be there, but must not have changed."""
    for path, sha256 in list(program.files.items())[1:]:
        if Path(path).is_file() and _sha256(Path(path)) != sha256:
            raise InputError(f"{origin}: {path} has changed since these regions were made; make them anew")

    def content(text: str) -> bytes:
        return unpacked(text, MOST_FILE_BYTES, f"{origin}: damaged: its program")

    return Program(
        parse_executable(program.executable_name, content(program.executable)),
        tuple(program.arguments),
        content(program.stdin),
        {name: content(text) for name, text in program.readable.items()},
        tuple(program.writable),
        keeps_memory_live=program.live_memory,
        replaced=tuple(program.replaced),
        environment=tuple(program.environment),
    )


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
