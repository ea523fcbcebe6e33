"""The flags of a build for GCC, as Zig's compiler and linker must get them to do the same."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from emulator.workloads.programs import language_of

# Unlike gcc, Zig would drop assertions at -O2, add checks at -O0, and refuse __DATE__.
_TARGET = ("-target", "riscv64-linux-musl", "-mcpu=baseline_rv64", "-O2", "-fno-sanitize=undefined")
_AS_GCC = ("-UNDEBUG", "-fno-stack-protector", "-idirafter", str(Path(__file__).with_name("include")))
# What old benchmarks do, and compilers once only warned of. These come last, or -Wall would undo them.
_TOLERATED = (
    "error",
    "date-time",
    "implicit-int",
    "implicit-function-declaration",
    "int-conversion",
    "incompatible-pointer-types",
    "incompatible-function-pointer-types",
    "return-mismatch",
    "register",
    "dynamic-exception-spec",
    "c++11-narrowing",
    "reserved-user-defined-literal",
)
# GCC's C++ library still has these.
_REMOVED_FROM_CPP = ("AUTO_PTR", "BINDERS", "RANDOM_SHUFFLE", "UNARY_BINARY_FUNCTION")

_WITH_VALUE = re.compile(
    "-([DUILlTeux]|include|imacros|isystem|iquote|idirafter|Xlinker|Xclang|mllvm|-param)"
)
_FOR_LINKER = re.compile(r"-[LlT].*|-Wl,.*|-([esu]|Xlinker|nostdlib|nostartfiles|nodefaultlibs)|[^-@].*")
_OPENMP = re.compile("-fopenmp(=.*)?|-lg?omp")
# GCC's names for what is built anyway. Zig takes an -march for the name of a CPU.
_NEEDLESS = re.compile("-march=rv64(gc|imafdc)(_zicsr)?(_zifencei)?|-static.*|-pedantic-errors|-Werror=.*")
_LEVELS = {"-O": "-O1", "-Ofast": "-O3", "-O4": "-O3"}


class Flags:
    def __init__(self, flags: Sequence[str]) -> None:
        self.asks_for_openmp = False
        self.sources: list[Path] = []  # that came as flags
        self._compiling, self._linking, self._level = list[str](), list[str](), "-O2"
        for option, *value in _options([word for flag in flags for word in _words(flag)]):
            if _OPENMP.fullmatch(option):
                self.asks_for_openmp = True
            elif re.fullmatch("-O([0-4sgz]|fast)?", option):
                self._level = option
            elif not option.startswith("-") and language_of(option):
                self.sources.append(Path(option))
            elif not _NEEDLESS.fullmatch(option):
                (self._linking if _FOR_LINKER.fullmatch(option) else self._compiling).extend([option, *value])

    def to_compile(self, language: str, languages: Sequence[str]) -> list[str]:
        """For one source among those of `languages`."""
        level, own = _LEVELS.get(self._level, self._level), []
        if language in ("c", "c++") and level != "-O2":
            # Zig knows only -O0, -Os and -O2, and would take the nearest.
            own += [level, "-Xclang", level, *["-ffast-math"] * (self._level == "-Ofast")]
        if language == "c" and len(languages) > 1:
            own.append("-fcommon")  # several files may define one variable
        if language == "c++":
            own += [f"-D_LIBCPP_ENABLE_CXX17_REMOVED_{name}" for name in _REMOVED_FROM_CPP]
        given = [
            word
            for word in self._compiling
            if not word.startswith("-std=") or language == ("c++" if "++" in word else "c")
        ]
        tolerated = [f"-Wno-{warning}" for warning in _TOLERATED]
        return [*_TARGET, *_AS_GCC, *own, *given, *tolerated, "-fno-color-diagnostics", "-x", language]

    def to_link(self) -> list[str]:
        """Always at one level, for each of which Zig would build its libraries anew."""
        return [*_TARGET, "-static", *self._linking]


def _words(flag: str) -> list[str]:
    """Several flags may come as one, such as "-I include -O3", unless it holds quotes."""
    parts = [flag] if re.search("[\"']", flag) else re.split(r"\s+(?=-)", flag.strip())
    return [
        word
        for part in parts
        for word in (part.split(None, 1) if re.match(r"-\w+\s", part) else [part])
        if word
    ]


def _options(words: list[str]) -> Iterator[list[str]]:
    """Each with its value, if that is a word of its own."""
    while words:
        count = 2 if _WITH_VALUE.fullmatch(words[0]) else 1
        yield words[:count]
        words = words[count:]
