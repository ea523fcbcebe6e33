"""C and C++ sources to a static RV64 executable, with Zig's compiler and musl."""

import importlib.util
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from emulator.workloads.programs import language_of
from monitor.base.errors import InputError
from monitor.base.input_warnings import warn_of_input

# Unlike gcc, Zig would drop assertions at -O2, add checks at -O0, and refuse __DATE__.
_OPTIONS = (
    "-target",
    "riscv64-linux-musl",
    "-mcpu=baseline_rv64",
    "-O2",
    "-UNDEBUG",
    "-fno-sanitize=undefined",
    "-Wno-date-time",
    "-static",
    "-fno-color-diagnostics",
)
# What old benchmarks do, and compilers once only warned of.
_OLD_C = (
    "-Wno-implicit-int",
    "-Wno-implicit-function-declaration",
    "-Wno-int-conversion",
    "-Wno-incompatible-pointer-types",
    "-Wno-incompatible-function-pointer-types",
    "-Wno-return-mismatch",
)
_OPENMP = "-fopenmp"
# GCC's names for what is built anyway. Zig takes them for the names of CPUs.
_RV64GC = re.compile("-march=rv64(gc|imafdc)(_zicsr)?(_zifencei)?")
_MOST_SECONDS = 900  # the first compilation also builds the C library


def compile_c(source: Path, others: Sequence[Path] = (), flags: Sequence[str] = ()) -> bytes:
    """Each source's ending gives its language. Paths in `flags` start from the working folder."""
    if importlib.util.find_spec("ziglang") is None:
        raise InputError(
            f'{source}: compiling C needs the compiler extra: in avfmon\'s folder, pip install ".[compiler]"'
        )
    sources, words = [source, *others], [word for flag in flags for word in _words(flag)]
    words = [word for word in words if not _RV64GC.fullmatch(word)]
    if _OPENMP in words:
        warn_of_input(f"{source}: There is one thread, so {_OPENMP} is dropped and its pragmas are ignored.")
    languages = [language_of(each.name) or "c" for each in sources]
    command = [
        sys.executable,
        "-P",
        "-m",
        "ziglang",
        "c++" if "c++" in languages else "cc",
        *_OPTIONS,
        *_OLD_C,
    ]
    command += ["-fcommon"] * bool(others)  # several files may define one variable
    for language, each in zip(languages, sources, strict=True):
        command += ["-x", language, str(each.absolute())]  # an absolute path cannot be taken for an option
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "program"
        command += ["-x", "none", *(word for word in words if word != _OPENMP), "-o", str(output)]
        try:
            done = subprocess.run(
                command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_MOST_SECONDS
            )
        except subprocess.TimeoutExpired:
            raise InputError(f"{source}: compiling took more than {_MOST_SECONDS} s") from None
        if done.returncode == 0 and output.is_file():
            return output.read_bytes()
    raise InputError(_first_error(done.stderr.decode(errors="replace"), sources))


def _words(flag: str) -> list[str]:
    """Several flags may come as one, such as "-I include -O3", unless it holds quotes."""
    parts = [flag] if re.search("[\"']", flag) else re.split(r"\s+(?=-)", flag.strip())
    return [
        word
        for part in parts
        for word in (part.split(None, 1) if re.match(r"-\w+\s", part) else [part])
        if word
    ]


def _first_error(said: str, sources: Sequence[Path]) -> str:
    for source in sources:
        said = said.replace(str(source.absolute()), str(source))
    line = next((line for line in said.splitlines() if "error:" in line), "the compiler made no program")
    if "undefined symbol" in line:
        line += "; name all of the program's sources"
    elif "unknown CPU" in line:
        line += "; avfmon runs only RV64GC, so leave out -march"
    elif "file not found" in line:
        line += "; --cflag=-IFOLDER adds a folder of headers"
    return line if line.startswith(tuple(map(str, sources))) else f"{sources[0]}: {line}"
