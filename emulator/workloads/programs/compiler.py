"""C and C++ sources to a static RV64 executable, with Zig's compiler and musl."""

import importlib.util
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from emulator.workloads.programs import language_of
from emulator.workloads.programs.compiler_flags import Flags
from monitor.base.errors import InputError
from monitor.base.input_warnings import warn_of_input

_MOST_SECONDS = 1800  # the first link also builds the C and C++ libraries
_HINTS = {
    "undefined symbol: main$": "none of the sources has a main function",
    "undefined symbol": "name all of the program's sources; an old inline function needs -fgnu89-inline",
    "duplicate symbol": "name only one program's sources, and none that another includes",
    "undeclared identifier '[A-Z_0-9]+'": "--cflag=-DNAME=VALUE defines what its Makefile would",
    "unknown (target )?CPU": "avfmon runs only RV64GC, so leave out -march and -mcpu",
    "file not found": "--cflag=-IFOLDER adds a folder of headers",
    "(?i)unknown (clang option|argument)": "the compiler is Clang, so leave out flags that only GCC has",
    "system library": "name that library's sources, or its RV64 archive with --cflag",
}
# A function that the source declares otherwise than the C library does, and the header that has it.
_CONFLICT = re.compile(
    r"error: (?:conflicting types for|static declaration of) '(\w+)'(?:(?!error:).)*?"
    r"/generic-musl/([\w/]+\.h):\d+:\d+: note: previous declaration",
    re.DOTALL,
)


def compile_c(source: Path, others: Sequence[Path] = (), flags: Sequence[str] = ()) -> bytes:
    """Each source's ending gives its language. Paths in `flags` start from the working folder."""
    if importlib.util.find_spec("ziglang") is None:
        raise InputError(
            f'{source}: compiling C needs the compiler extra: in avfmon\'s folder, pip install ".[compiler]"'
        )
    given = Flags(flags)
    if given.asks_for_openmp:
        warn_of_input(f"{source}: There is one thread, so -fopenmp is dropped and its pragmas are ignored.")
    sources = [source, *others, *given.sources]
    languages = [language_of(each.name) or "c" for each in sources]
    driver = "c++" if "c++" in languages else "cc"
    with tempfile.TemporaryDirectory() as folder:
        objects = [Path(folder, f"{number}.o") for number in range(len(sources))]
        own_flags = [given.to_compile(language, languages) for language in languages]
        with ThreadPoolExecutor(os.cpu_count()) as threads:
            redeclared = list(threads.map(_compile, sources, languages, own_flags, objects))
        for each, names in zip(sources, redeclared, strict=True):
            if names:
                warn_of_input(f"{each}: Its own declaration of {', '.join(names)} replaces the C library's.")
        program = Path(folder, "program")
        if said := _zig([driver, *map(str, objects), *given.to_link()], program, source):
            raise _refusal(said, source)
        return program.read_bytes()


def _compile(source: Path, language: str, flags: list[str], output: Path) -> list[str]:
    """Returns the functions that old C declares in its own way, as Dhrystone does `times`."""
    # An absolute path cannot be taken for an option.
    words = ["c++" if language == "c++" else "cc", *flags, "-c", str(source.absolute())]
    if not (said := _zig(words, output, source)):
        return []
    headers = dict(_CONFLICT.findall(said)) if language == "c" else {}
    if headers:
        prelude = output.with_suffix(".h")
        lines = [f"#define {name} library_{name}" for name in headers]
        lines += [f"#include <{header}>" for header in headers.values()]
        prelude.write_text("\n".join([*lines, *(f"#undef {name}" for name in headers), ""]))
        said = _zig([*words, "-include", str(prelude)], output, source)
    if said:
        raise _refusal(said, source)
    return list(headers)


def _zig(words: list[str], output: Path, source: Path) -> str:
    """What it said if it failed, or else nothing."""
    command = [sys.executable, "-P", "-m", "ziglang", *words, "-o", str(output)]
    try:
        done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=_MOST_SECONDS)
    except subprocess.TimeoutExpired:
        raise InputError(f"{source}: compiling took more than {_MOST_SECONDS} s") from None
    return "" if done.returncode == 0 and output.is_file() else done.stderr.decode(errors="replace") + "\n"


def _refusal(said: str, source: Path) -> InputError:
    lines = said.replace(str(source.absolute()), str(source)).splitlines()
    line = next((line for line in lines if "error:" in line), "the compiler made no program")
    line += next((f"; {hint}" for sign, hint in _HINTS.items() if re.search(sign, line)), "")
    return InputError(line if line.startswith(str(source)) else f"{source}: {line}")
