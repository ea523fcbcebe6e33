"""Programs as the subjects of a study: each is captured once, and its trace remembers where it came from."""

import hashlib
import os
import re
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from emulator.studies.store import STUDIES, prepare_folder
from emulator.workloads import catalogue
from emulator.workloads.bundled import Workload, train_profile
from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.programs import language_of
from emulator.workloads.programs.elf import MAGIC
from monitor.base.atomic import saving
from monitor.base.cache import sources_digest
from monitor.base.errors import InputError
from monitor.base.progress import OnProgress, silent
from monitor.hardware.profile import Profile


class ProgramTrace(TraceFile):
    """Of a bundled workload it keeps the profile, and the name by which trained models leave it out."""

    def __init__(self, path: Path, program: str) -> None:
        """`program` is WORKLOAD:INPUT, or a file's absolute path."""
        super().__init__(path.open("rb"), str(path))
        self.program, self.name = program, Path(program).name
        self._workload = catalogue.workload_and_input(program) if catalogue.is_workload(program) else None

    def identity(self) -> dict[str, Any]:
        named = dict(zip(("workload", "input"), self._workload, strict=True)) if self._workload else {}
        return super().identity() | named

    def start_fingerprint(self) -> str:
        """A workload's instructions are the same on any core, and so is a profile of them."""
        if not self._workload:
            return super().start_fingerprint()
        with closing(Workload(self.program, silent)) as untimed:
            return untimed.start_fingerprint()

    def own_profile(self, on_progress: OnProgress) -> Profile | None:
        return train_profile(self._workload[0], on_progress) if self._workload else None


def is_program_file(name: str) -> bool:
    if not os.path.isfile(name):  # noqa: PTH113, for it never raises
        return False
    with suppress(OSError), Path(name).open("rb") as file:
        return bool(language_of(name)) or file.read(len(MAGIC)) == MAGIC
    return False


def program_content(name: str) -> str:
    """The same for one program's file under any path. Empty for anything else."""
    if is_program_file(name):
        with suppress(OSError):
            content = Path(name).read_bytes()
            has_headers = not content.startswith(MAGIC) and re.search(rb'include\s*"', content)
            beside = os.fsencode(Path(name).parent.resolve()) if has_headers else b""
            return hashlib.sha256(content + beside).hexdigest()
    return ""


def captured(name: str, runs: Path, on_progress: OnProgress) -> ProgramTrace:
    """Of a program's file, with no timing."""
    from emulator.workloads.programs.capture import Capture
    from emulator.workloads.programs.program import load_program

    program = load_program(name)
    digest = hashlib.sha256(os.fsencode(name) + b"\0" + program.executable.content).hexdigest()[:16]
    path = (runs / STUDIES / ".traces" / f"{digest}-{sources_digest(Capture.__module__)}.trace").absolute()
    with suppress(OSError, InputError):
        return ProgramTrace(path, str(Path(name).absolute()))
    prepare_folder(path.parent)
    with saving(path) as file:
        write_trace(Capture(program), file, on_progress, "capturing")
    return ProgramTrace(path, str(Path(name).absolute()))
