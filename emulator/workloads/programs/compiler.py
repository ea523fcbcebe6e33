"""C source to a static RV64 executable, with Zig's compiler and musl."""

import importlib.util
import subprocess
import sys
import tempfile
from pathlib import Path

from monitor.base.errors import InputError

# Unlike gcc, Zig would drop assertions at -O2.
_OPTIONS = (
    "-target",
    "riscv64-linux-musl",
    "-mcpu=baseline_rv64",
    "-O2",
    "-UNDEBUG",
    "-static",
    "-fno-color-diagnostics",
)
_MOST_SECONDS = 900  # the first compilation also builds the C library


def compile_c(source: Path) -> bytes:
    if importlib.util.find_spec("ziglang") is None:
        raise InputError(
            f'{source}: compiling C needs the compiler extra: in avfmon\'s folder, pip install ".[compiler]"'
        )
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "program"
        # An absolute path cannot be taken for an option.
        command = [
            sys.executable,
            "-m",
            "ziglang",
            "cc",
            *_OPTIONS,
            "-x",
            "c",
            str(source.absolute()),
            "-o",
            str(output),
        ]
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_MOST_SECONDS, cwd=folder
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{source}: compiling took more than {_MOST_SECONDS} s") from None
        if done.returncode == 0:
            return output.read_bytes()
    lines = done.stderr.decode(errors="replace").replace(str(source.absolute()), str(source)).splitlines()
    first_error = next((line for line in lines if "error" in line), "the compiler failed")
    raise InputError(first_error if first_error.startswith(str(source)) else f"{source}: {first_error}")
