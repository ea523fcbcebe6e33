"""Outside programs, each run in a scratch folder with a time limit and no shell."""

import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from monitor.base.errors import InputError

_PACKAGES = {  # Debian's and Homebrew's
    "yosys": ("yosys", "yosys"),
    "iverilog": ("iverilog", "icarus-verilog"),
    "vvp": ("iverilog", "icarus-verilog"),
    "ngspice": ("ngspice", "ngspice"),
}
_MOST_FILE_BYTES = 8 << 30
_KEPT_LOG_BYTES = 1 << 20  # from its end
_SHORTEST_PAUSE_S, _LONGEST_PAUSE_S = 0.003, 0.5  # between two looks at a running tool
_PAUSE_SHARE = 0.02  # of the time that it has run


def find_tool(name: str) -> str:
    if path := shutil.which(name):
        return os.path.abspath(path)  # noqa: PTH100 (resolving a link could change what the program does)
    debian, homebrew = _PACKAGES[name]
    raise InputError(
        f"{name} is not installed: sudo apt-get install {debian} (macOS: brew install {homebrew})"
    )


def tools_stamp(names: Iterable[str] | None = None) -> str:
    """Changes when a tool is replaced. It also finds a missing tool before any work is done."""
    return repr([(path, Path(path).stat().st_mtime_ns) for path in map(find_tool, names or _PACKAGES)])


@dataclass(frozen=True)
class Scratch:
    folder: Path
    time_limit_s: float

    def write(self, files: Mapping[str, str | bytes]) -> None:
        for name, content in files.items():
            (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)

    def read(self, name: str) -> str:
        return (self.folder / name).read_text("utf-8", "replace")

    def run(self, task: str, tool: str, *arguments: str) -> tuple[bool, str]:
        """Whether it succeeded, and what it printed. `task` names the work in messages."""
        with (self.folder / "tool.log").open("w+b") as log:
            process = subprocess.Popen(
                [find_tool(tool), *arguments],
                cwd=self.folder,
                env=os.environ | {"TMPDIR": str(self.folder), "TMP": str(self.folder)},
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
            try:
                self._watch(process, f"{task}: {tool}")
            finally:
                if process.poll() is None:  # Yosys and Icarus start programs of their own
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
            log.seek(max(log.seek(0, os.SEEK_END) - _KEPT_LOG_BYTES, 0))
            printed = log.read().decode(errors="replace")
        if process.returncode < 0:
            printed += f"\nERROR: {tool} was ended by signal {-process.returncode}\n"
        return process.returncode == 0, printed

    def _watch(self, process: subprocess.Popen[bytes], who: str) -> None:
        """Popen.wait with a time limit pauses for up to 50 ms, as long as a cell's whole run in Spice."""
        started = time.monotonic()
        while (elapsed_s := time.monotonic() - started) < self.time_limit_s:
            time.sleep(min(_SHORTEST_PAUSE_S + _PAUSE_SHARE * elapsed_s, _LONGEST_PAUSE_S))
            if process.poll() is not None:
                return
            with suppress(FileNotFoundError):  # a tool's own temporary file
                if any(file.stat().st_size > _MOST_FILE_BYTES for file in self.folder.iterdir()):
                    raise InputError(f"{who} wrote more than the limit of {_MOST_FILE_BYTES >> 30} GiB")
        raise InputError(
            f"{who} took more than {self.time_limit_s:g} s; --set circuit.time_limit_s allows more"
        )


@contextmanager
def scratch_folder(time_limit_s: float) -> Iterator[Scratch]:
    with tempfile.TemporaryDirectory(prefix="avfmon-") as folder:
        yield Scratch(Path(folder), time_limit_s)
