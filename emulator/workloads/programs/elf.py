"""Static RV64 Linux executables."""

import io
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from elftools.common.exceptions import ELFError
from elftools.elf.elffile import ELFFile

from emulator.workloads.programs.demangling import bare_name, readable_names
from monitor.base.errors import InputError

MAGIC = b"\x7fELF"
EXECUTABLE, WRITABLE = 1, 2  # among a segment's flags
_POSITION_INDEPENDENT_BASE = 0x1000_0000
_MOST_IMAGE_BYTES = 1 << 32
_MOST_CODE_BYTES = 1 << 26


class Segment(NamedTuple):
    address: int
    size_bytes: int
    content: bytes
    flags: int


@dataclass(frozen=True)
class Executable:
    name: str
    entry: int
    segments: list[Segment]
    program_headers: tuple[int, int]  # their address and number, for the C library
    functions: list[str]  # the first is "", for code outside any
    _starts: list[int]
    _extents: list[tuple[int, int]]  # for each start: its end and its function
    has_tohost: bool = False  # the symbol through which bare-metal code talks to a simulator
    content: bytes = field(default=b"", repr=False)  # of the file
    _symbols: tuple[tuple[str, int], ...] = field(default=(), repr=False)  # of functions, with their starts

    @property
    def code(self) -> range:
        segments = [segment for segment in self.segments if segment.flags & EXECUTABLE]
        return range(min(s.address for s in segments) & ~1, max(s.address + s.size_bytes for s in segments))

    def function_at(self, pc: int) -> int:
        place = bisect_right(self._starts, pc) - 1
        return self._extents[place][1] if place >= 0 and pc < self._extents[place][0] else 0

    def starts_of(self, function: str) -> set[int]:
        """By any of its names. Overloads and the compiler's specialised copies, such as `f.isra.0`, count."""
        names, starts = readable_names(symbol for symbol, _ in self._symbols), set()
        for symbol, start in self._symbols:
            bare = bare_name(names[symbol])
            original = bare if ".cold" in bare else bare.partition(".")[0]
            if function in (symbol, names[symbol], bare, original):
                starts.add(start)
        return starts


def parse_executable(name: str, content: bytes) -> Executable:
    if not content.startswith(MAGIC):
        raise InputError(
            f"{name}: neither an ELF executable nor C source or C++, whose name ends in .c, .cc or .cpp"
        )
    try:
        return _parse(name, content)
    except InputError:
        raise
    except (ELFError, ValueError, OverflowError, MemoryError) as error:
        raise InputError(f"{name}: the ELF file is damaged: {error}") from None


def _parse(name: str, content: bytes) -> Executable:
    elf: Any = ELFFile(io.BytesIO(content))
    if elf["e_machine"] != "EM_RISCV" or elf.elfclass != 64 or not elf.little_endian:
        raise InputError(
            f"{name}: it is for {elf.elfclass}-bit {elf.get_machine_arch()}, and avfmon runs RV64 only"
        )
    headers = list(elf.iter_segments())
    if any(header["p_type"] == "PT_INTERP" for header in headers):
        raise InputError(f"{name}: it is dynamically linked; link it with -static")
    if elf["e_type"] not in ("ET_EXEC", "ET_DYN") or not elf["e_entry"]:
        raise InputError(f"{name}: it is an object file or a library, not a program")
    base = _POSITION_INDEPENDENT_BASE if elf["e_type"] == "ET_DYN" else 0
    loads = [header for header in headers if header["p_type"] == "PT_LOAD" and header["p_memsz"]]
    if any(base + header["p_vaddr"] + header["p_memsz"] > _MOST_IMAGE_BYTES for header in loads):
        raise InputError(f"{name}: it must lie within the first 4 GiB of memory")
    segments = [Segment(base + h["p_vaddr"], h["p_memsz"], h.data(), h["p_flags"]) for h in loads]
    for header, segment in zip(loads, segments, strict=True):
        if not len(segment.content) == header["p_filesz"] <= segment.size_bytes:
            raise ValueError("a segment is cut off")
    if not any(segment.flags & EXECUTABLE for segment in segments):
        raise ValueError("it has no code")
    program_headers = (segments[0].address - loads[0]["p_offset"] + elf["e_phoff"], elf["e_phnum"])
    table = next(elf.iter_sections("SHT_SYMTAB"), None)
    symbols = list(table.iter_symbols()) if table else []
    has_tohost = any(symbol.name == "tohost" for symbol in symbols)
    entry = base + elf["e_entry"]
    symbols = [each for each in symbols if each["st_info"]["type"] == "STT_FUNC" and each["st_size"]]
    starts = tuple((symbol.name, base + symbol["st_value"]) for symbol in symbols)
    executable = Executable(
        name, entry, segments, program_headers, *_functions(symbols, base), has_tohost, content, starts
    )
    if len(executable.code) > _MOST_CODE_BYTES:
        raise InputError(f"{name}: its code spans more than {_MOST_CODE_BYTES >> 20} MiB")
    return executable


def _functions(symbols: list[Any], base: int) -> tuple[list[str], list[int], list[tuple[int, int]]]:
    """Their names, starts and extents, as Executable holds them."""
    # Of several names for one address, the plainest wins.
    symbols.sort(key=lambda symbol: (symbol["st_value"], -len(symbol.name), symbol.name))
    by_start = {base + symbol["st_value"]: symbol for symbol in symbols}
    names = readable_names(symbol.name for symbol in by_start.values())
    numbers = {name: number for number, name in enumerate(dict.fromkeys(["", *names.values()]))}
    extents = [(start + symbol["st_size"], numbers[names[symbol.name]]) for start, symbol in by_start.items()]
    return list(numbers), list(by_start), extents
