"""The bundled workloads as traces: captured, analysed and profiled on first use, then kept in the cache."""

import hashlib
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache
from pathlib import Path
from typing import Any, BinaryIO

from emulator.workloads import catalogue
from emulator.workloads.analysis import Analysis
from emulator.workloads.files.profile_file import read_profile
from emulator.workloads.files.trace_file import TraceFile, write_trace
from emulator.workloads.profiling import write_profile
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.program import Program
from monitor.avf.liveness import Analysed
from monitor.base.atomic import CLEAN_UPS, saving
from monitor.base.cache import cache_folder
from monitor.base.progress import OnProgress
from monitor.hardware.profile import Profile


def workload_program(name: str, input_name: str) -> Program:
    return Program(parse_executable(name, catalogue.executable_bytes(name)), (input_name,), is_bundled=True)


@cache
def _stand_in_folder() -> "tempfile.TemporaryDirectory[str]":
    folder = tempfile.TemporaryDirectory(prefix="avfmon-", ignore_cleanup_errors=True)
    CLEAN_UPS.append(folder.cleanup)
    return folder


def _cached(name: str, file_name: str, make: Callable[[BinaryIO], object]) -> Path:
    digest = hashlib.sha256(catalogue.executable_bytes(name)).hexdigest()[:8]
    folder = cache_folder("workloads", __name__) or Path(_stand_in_folder().name)
    path = folder / f"{name}-{digest}-{file_name}"
    if not path.exists():
        with saving(path) as file:
            make(file)
    return path


class Workload(TraceFile):
    def __init__(self, text: str, on_progress: OnProgress) -> None:
        self._workload, self._input = catalogue.workload_and_input(text)

        def capture(file: BinaryIO) -> None:
            from emulator.workloads.programs.capture import Capture

            program = workload_program(self._workload, self._input)
            write_trace(Capture(program), file, on_progress, "capturing", with_index=False)

        path = _cached(self._workload, f"{self._input}.trace", capture)
        super().__init__(path.open("rb"), str(path))
        self.name = text

    def identity(self) -> dict[str, Any]:
        return {"workload": self._workload, "input": self._input, "checksum": super().identity()["checksum"]}

    def own_liveness(self, on_progress: OnProgress) -> Iterator[Analysed]:
        return self.own_liveness_from(0, on_progress)

    def own_liveness_from(self, first_instruction: int, on_progress: OnProgress) -> Iterator[Analysed]:
        with Analysis(self, on_progress) as analysis:
            analysis.reuse(_cached(self._workload, f"{self._input}.pvf", analysis.store))
            yield from analysis.blocks(first_instruction)

    def own_profile(self, on_progress: OnProgress) -> Profile:
        return train_profile(self._workload, on_progress)


def train_profile(name: str, on_progress: OnProgress) -> Profile:
    def profile(file: BinaryIO) -> None:
        with closing(Workload(f"{name}:train", on_progress)) as trace:
            write_profile(trace, file, on_progress)

    return read_profile(_cached(name, "profile.toml", profile))
