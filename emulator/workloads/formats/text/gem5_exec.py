"""gem5's Exec trace."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from emulator.riscv.assembly import LONGEST_CHARACTERS
from emulator.workloads.formats.declaration import LogFormat
from emulator.workloads.formats.text.familiar import MADE_UP, PASSED_OVER, RETIRES, FamiliarLines, Meaning
from emulator.workloads.formats.text.gem5 import Gem5Trace, Sites
from emulator.workloads.formats.text.grammar import GEM5_EXEC, GEM5_EXEC_SITE, GEM5_EXEC_SYNTAX, HEX
from emulator.workloads.formats.text.program import (
    LONGEST_NAME_CHARACTERS,
    TRAP_RETURNS,
    Program,
    Site,
    Step,
    Steps,
    Stretch,
)
from emulator.workloads.formats.text.text_trace import MADE_UP_ADDRESSES, OTHER_THREADS
from emulator.workloads.streams.lines import Lines, remembering
from monitor.base.instructions import SYSTEM_CALL

_WHERE = re.compile(
    rf"(?:0x(?P<pc>{HEX}{{1,16}}) ?)?(?:@(?P<symbol>.+?)(?:\+(?P<offset>\d{{1,9}}))?)?"
    # A micro-operation's number is two characters wide, and anything else is padded with spaces.
    r"(?:\.(?P<micro_pc> \d|\d{1,4})| {1,9})?"
)
_ADDRESS = re.compile(rf"\bA=0x({HEX}{{1,16}})\b")
_ADDRESS_SPACE = re.compile(r"A\d+")
_TICK = " 0123456789"
_LONGEST_HANDLER_INSTRUCTIONS = 1 << 16
_LONGEST_CPU_CHARACTERS = 200
_MADE_UP_FUNCTION_BYTES = 0x10440  # not a power of two, so that functions spread over a cache's sets

_SOME_ADDRESSES = MADE_UP_ADDRESSES.format(
    "Some data addresses are missing, first at pc {:#x}; gem5's ExecEffAddr flag adds them."
)
_NO_PCS = (
    "The trace gives symbols in place of instruction addresses, so these are made up and the instruction "
    "cache and branch prediction are approximate. --debug-flags=Exec,-ExecSymbol gives the real ones."
)


class _Logged(NamedTuple):
    site: Site
    address: int | None
    has_data: bool
    micro_pc: int  # -1 for a whole instruction


class _Place(NamedTuple):
    pc: int | None
    symbol: str
    offset: int
    micro_pc: int


class ExecTrace(Gem5Trace):
    format = "gem5-exec"
    _site_pattern, _syntax = GEM5_EXEC_SITE, GEM5_EXEC_SYNTAX

    def _examine(self, head: Lines) -> None:
        instructions, self._logs_data = [], False
        for line in head:
            if (found := GEM5_EXEC.search(line)) and len(fields := _fields(found)) > 1:
                self._logs_data |= "D=" in fields[-1]
                if len(fields) > 2 or not head.is_unterminated:
                    instructions.append((head.number, fields[1].strip()[:LONGEST_CHARACTERS]))
        self._examine_disassembly(head, instructions)

    def _steps(self, lines: Lines, program: Program) -> Iterator[Steps]:
        sites, familiar = Sites(program), self._familiar(lines, program)
        for logged in self._retired(_whole_instructions(_logged(familiar, program, sites), sites)):
            if isinstance(logged, Stretch):
                yield logged
                continue
            data = logged.site.addresses(logged.address)
            if data and logged.address is None:
                program.warn(_SOME_ADDRESSES, logged.site.pc)
            yield Step(logged.site, data)

    def _retired(self, instructions: Iterable[_Logged | Stretch]) -> Iterator[_Logged | Stretch]:
        """gem5 prints an instruction that traps like any other, so only what follows it tells."""
        held: list[_Logged | Stretch | None] = []
        interrupted: dict[int, tuple[int, Site]] = {}  # by pc, those in `held` that a handler may restart
        last, count = None, 0
        for logged in instructions:
            if isinstance(logged, Stretch):
                held.append(logged)
                last, count = None, count + len(logged)
                if not interrupted or count - 1 > _LONGEST_HANDLER_INSTRUCTIONS:
                    yield from filter(None, held)
                    held, interrupted, count = [], {}, 0
                continue
            pc = logged.site.pc
            if last and not last.site.leads_to(pc):
                if pc == last.site.pc or self._is_unfinished(last):
                    held[-1] = None
                else:
                    interrupted[last.site.pc] = len(held) - 1, last.site
            elif last and last.site.decoded.opcode.name in TRAP_RETURNS:
                if pc in interrupted:
                    held[interrupted.pop(pc)[0]] = None
                elif interrupted and (newest := next(reversed(interrupted.values()))[1]).leads_to(pc):
                    del interrupted[newest.pc]  # it did retire, and a later return must not undo that
            if not interrupted or count > _LONGEST_HANDLER_INSTRUCTIONS:
                yield from filter(None, held)
                held, interrupted, count = [], {}, 0
            held.append(last := logged)
            count += 1
        yield from filter(None, held)

    def _is_unfinished(self, logged: _Logged) -> bool:
        decoded = logged.site.decoded
        if decoded.opcode.operation == SYSTEM_CALL:  # or an unknown instruction
            return not logged.has_data
        return self._logs_data and decoded.rd != 0 and not logged.has_data


def _fields(found: re.Match[str]) -> list[str]:
    """The place, the disassembly and, unless micro-operations follow, the rest."""
    return (found.string[found.end() :] + " ").split(" : ", 2)


def _cpu(before_thread: str) -> str:
    words = [word for word in before_thread.split()[-2:] if not _ADDRESS_SPACE.fullmatch(word)]
    return words[-1].rstrip(":")[:_LONGEST_CPU_CHARACTERS] if words else ""


def _place(field: str) -> _Place | None:
    if not (where := _WHERE.fullmatch(field)):
        return None
    pc, symbol = int(where["pc"], 16) if where["pc"] else None, where["symbol"] or ""
    return _Place(
        pc, symbol[:LONGEST_NAME_CHARACTERS], int(where["offset"] or 0), int(where["micro_pc"] or -1)
    )


def _logged(familiar: FamiliarLines, program: Program, sites: Sites) -> Iterator[_Logged | Stretch]:
    lines = familiar.lines
    symbol_pcs: dict[str, int] = {}
    cpu_of, place_of = remembering(_cpu), remembering(_place)
    first_thread = None
    last: Site | None = None
    for line in familiar:
        if not (found := GEM5_EXEC.search(line)):
            continue
        fields = _fields(found)
        place = place_of(fields[0])
        if not place or len(fields) < 2 + lines.is_unterminated or not (text := fields[1].strip()):
            lines.reject("not a whole gem5 Exec line")
            continue
        lines.accept()
        after_tick = line[: found.start()].lstrip(_TICK)  # which recurs, and so can be remembered
        results = fields[2] if len(fields) > 2 else ""
        first_result, ends = len(line) + 1 - len(results), familiar.current_ends()
        # Whether only the tick and the results are left out of its template.
        recurs = line.isascii() and after_tick[:1] not in ("", "T") and (not ends or ends[0] > first_result)
        thread = cpu_of(after_tick), found["thread"]
        if thread != (first_thread := first_thread or thread):
            program.warn(OTHER_THREADS, " T".join(first_thread))
            if recurs:
                familiar.learn(Meaning(PASSED_OVER))
            familiar.pass_over()
            continue
        pc, symbol, offset, micro_pc = place
        if pc is None:
            program.warn(_NO_PCS)
            first_pc = (len(symbol_pcs) + 1) * _MADE_UP_FUNCTION_BYTES
            if last and last.goes_straight_on and not offset:
                first_pc = last.next_pc or first_pc
            pc = symbol_pcs.setdefault(symbol, first_pc) + offset
        last = site = sites.at(pc, text, "" if symbol.startswith("$") else symbol)
        address = _ADDRESS.search(results) if "A=" in results else None
        yield _Logged(
            site, int(address[1], 16) & program.address_mask if address else None, "D=" in results, micro_pc
        )
        if micro_pc >= 0 or site.decoded.opcode.name in TRAP_RETURNS:
            continue
        if recurs and address and first_result + address.end() in ends:
            familiar.learn(Meaning(RETIRES, address=ends.index(first_result + address.end())), site)
        elif recurs and not address and (not site.made_up_addresses or program.has_warned(_SOME_ADDRESSES)):
            familiar.learn(Meaning(RETIRES, address=MADE_UP), site)
        familiar.successors = site.successors
        if stretch := familiar.follow(held_back=2):  # one for its micro-operations, and one for a trap
            yield stretch


def _whole_instructions(lines: Iterable[_Logged | Stretch], sites: Sites) -> Iterator[_Logged | Stretch]:
    """Join micro-operations. An atomic access may have a fence before it and after it."""
    whole: _Logged | None = None
    has_own_line = False
    for part in lines:
        if isinstance(part, Stretch):
            yield from filter(None, (whole, part))
            whole = None
            continue
        if whole and part.site.pc == whole.site.pc and part.micro_pc > whole.micro_pc:
            site = whole.site
            if site.decoded.opcode.name == "fence":
                site = part.site
            elif not has_own_line and part.site.decoded.opcode.name != "fence":
                site = sites.at(site.pc, "unknown")  # no one part stands for it, as with Zcmp's push
            address = part.address if whole.address is None else whole.address
            whole = _Logged(site, address, whole.has_data or part.has_data, part.micro_pc)
            continue
        if whole:
            yield whole
        whole, has_own_line = part, part.micro_pc < 0
    if whole:
        yield whole


FORMATS = (LogFormat("gem5 logs", ExecTrace, GEM5_EXEC, (" : 0x", " : @")),)
