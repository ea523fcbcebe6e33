"""Spike's commit log (--log-commits) and its instruction log (-l)."""

import re
from bisect import bisect_right, insort
from collections.abc import Iterable, Iterator
from itertools import repeat

from emulator.riscv.decode import FIRST_FP_REGISTER, Decoded, decode
from emulator.riscv.shapes import value_registers
from emulator.workloads.formats.declaration import LogFormat
from emulator.workloads.formats.text import familiar as fast
from emulator.workloads.formats.text.familiar import FamiliarLines, Meaning
from emulator.workloads.formats.text.grammar import (
    HEX,
    SPIKE_COMMIT,
    SPIKE_COMMIT_SYNTAX,
    SPIKE_HART,
    SPIKE_INSTRUCTION,
    SPIKE_LISTING_SYNTAX,
    SPIKE_SITE,
)
from emulator.workloads.formats.text.program import (
    LONGEST_NAME_CHARACTERS,
    UNNAMED_HARTS,
    Program,
    Site,
    Step,
    Steps,
    Turns,
    is_rv64_only,
)
from emulator.workloads.formats.text.text_trace import (
    MADE_UP_ADDRESSES,
    OTHER_THREADS,
    STORES_LIVE,
    TextTrace,
)
from emulator.workloads.streams.lines import Lines

_ANY_LINE = re.compile(SPIKE_HART + "(?P<rest>.*)")
_LIKE_AN_INSTRUCTION = re.compile(rf"core *\d+: +(?:\d+ +){{0,2}}0x|^[0-3] 0x{HEX}+ \(")
_SYMBOL = re.compile(r">>>> +(\S.*)")
_EXCEPTION = re.compile(rf"exception ++(?P<cause>[^,]+), +epc +0x(?P<pc>{HEX}{{1,16}})")
_REPEATS = re.compile(r"Executed (\d{1,20}) times")
MOST_REPEATS = 10**7

_WORD = rf"0x(?:{HEX}{{8}}){{1,2}}"
# A register write, a memory access, a vector or control register write, or the vector unit's state.
_EFFECTS = re.compile(
    rf"(?: +(?:[xf] ?[12]?\d +{_WORD}|[xf]3[01] +{_WORD}|mem +{_WORD}(?: +0x{HEX}+)?"
    rf"|(?:[fv] ?\d+|c\d+_\S*) +0x{HEX}+|(?:e|mf?|l)\d+)(?!\S))*+"
)
_WRITE = re.compile(rf" ([xf] ?(?:[12]?[0-9]|3[01])) +0x({HEX}+)")
_REGISTERS = {
    f"{file}{space}{number}": first + number
    for file, first in (("x", 0), ("f", FIRST_FP_REGISTER))
    for space in ("", " ")
    for number in range(32)
}
_ACCESS = re.compile(rf" mem +0x({HEX}+)")

_LONGEST_FUNCTION_BYTES = 1 << 16  # code further from a symbol is another program's, as under pk
_NO_ADDRESSES = MADE_UP_ADDRESSES.format("A Spike -l log has no data addresses; --log-commits adds them.")
_SOME_ADDRESSES = MADE_UP_ADDRESSES.format(
    "Some data addresses are neither logged nor known from register values, first at pc {:#x}."
)
_NO_VALUES = (
    "A Spike -l log has no values, so logical masking is not found and AVF is higher than it need be."
)


def _decode(digits: str, xlen: int) -> Decoded:
    """An encoding may be printed with more than its 32 bits."""
    return decode(int(digits, 16) & 0xFFFFFFFF, xlen)


def _candidate_lines(lines: Iterable[str]) -> Iterator[str]:
    """Other output is spared the patterns, which are slow to fail."""
    return (line for line in lines if "core" in line or (" (" in line and "0x" in line))


class _Hart:
    """The first hart of a log, and its code."""

    def __init__(self, program: Program, xlen: int, familiar: FamiliarLines) -> None:
        self._program, self._xlen, self._familiar = program, xlen, familiar
        self._name: str | None = None
        self._sites: dict[tuple[str, str, bool], Site] = {}
        self._symbols, self._symbol_pcs = {0: ""}, [0]
        self._announced: str | None = None

    @property
    def is_named(self) -> bool:
        return self._name is not None

    @property
    def awaits_symbol_pc(self) -> bool:
        return self._announced is not None

    def owns(self, name: str | None) -> bool:
        """A line without a name is from the hart that was last named."""
        if name is not None:
            self._name = self._name or name
            self._familiar.is_speaking = name == self._name
            if name != self._name:
                self._program.warn(OTHER_THREADS, f"core {self._name}")
        return self._familiar.is_speaking

    def remark(self, line: str) -> str:
        """What a line of this hart says, or nothing. A symbol names the next instruction."""
        found = _ANY_LINE.search(line)
        if not found or not self.owns(found["hart"]):
            return ""
        if symbol := _SYMBOL.match(found["rest"]):
            self._announced = symbol[1][:LONGEST_NAME_CHARACTERS]
            if not self._familiar.current_ends():
                needs = fast.LISTED if self._announced.startswith(".L") else fast.LISTED_WITH_SYMBOL
                self._familiar.learn(Meaning(fast.SYMBOL, continues_trace=False, listing=needs))
        return found["rest"]

    def listing(self, instruction: re.Match[str]) -> int:
        has_symbol = int(instruction["pc"], 16) & self._program.address_mask in self._symbols
        return fast.LISTED_WITH_SYMBOL if has_symbol else fast.LISTED

    def locate_symbol(self, instruction: re.Match[str]) -> None:
        if self._announced is None:
            return
        name, self._announced = self._announced, None
        pc = int(instruction["pc"], 16) & self._program.address_mask
        if pc not in self._symbols and not name.startswith(".L"):
            insort(self._symbol_pcs, pc)
            self._symbols[pc] = "" if name.startswith("$") else name  # a mapping symbol hides the real one

    def site(self, instruction: re.Match[str], has_values: bool = False, written: Iterable[int] = ()) -> Site:
        """`written` has the registers that the log shows it writing."""
        key = instruction["pc"], instruction["encoding"], has_values
        if site := self._sites.get(key):
            return site
        pc = int(instruction["pc"], 16) & self._program.address_mask
        decoded = _decode(instruction["encoding"], self._xlen)
        if decoded.opcode.name == "unknown":
            decoded = decoded._replace(rd=max(written, default=0))
        start = self._symbol_pcs[bisect_right(self._symbol_pcs, pc) - 1]
        function = self._symbols[start] if pc - start < _LONGEST_FUNCTION_BYTES else ""
        site = self._sites[key] = self._program.site(pc, decoded, decoded.length_bytes, function, has_values)
        return site


def _register_bytes(head: Lines, pattern: re.Pattern[str]) -> int:
    """Older versions print an RV32 pc as 64 bits, with its sign extended."""
    lines = {line[: line.index(")") + 1] if line.count(")") == 1 else line for line in head}  # most recur so
    seen = {(found["pc"].lower(), found["encoding"]) for found in map(pattern.search, lines) if found}
    if any(len(pc) == 8 for pc, _ in seen):
        return 4
    # A compressed encoding may be valid for both widths.
    decoded = (_decode(encoding, 64) for _, encoding in seen)
    if any(is_rv64_only(instruction) and instruction.length_bytes == 4 for instruction in decoded):
        return 8
    return 4 if any(pc >= "ffffffff8" for pc, _ in seen) else 8


class InstructionTrace(TextTrace):
    format, deadness = "spike-log", "dataflow"
    _site_pattern, _syntax = SPIKE_SITE, SPIKE_LISTING_SYNTAX

    def _examine(self, head: Lines) -> None:
        self.register_bytes = _register_bytes(head, SPIKE_INSTRUCTION)
        self.warnings += [_NO_ADDRESSES, _NO_VALUES, STORES_LIVE]

    def _steps(self, lines: Lines, program: Program) -> Iterator[Steps]:
        familiar = self._familiar(lines, program)
        hart = _Hart(program, 8 * self.register_bytes, familiar)
        held: Step | None = None  # it is printed before it runs, so it may yet trap
        trapped = False
        for line in _candidate_lines(familiar):
            if found := SPIKE_INSTRUCTION.search(line):
                lines.accept()
                if not hart.owns(found["hart"]):
                    familiar.learn(Meaning(fast.PASSED_OVER, fast.OTHER_HART))
                    if not hart.awaits_symbol_pc:
                        familiar.pass_over()
                    continue
                hart.locate_symbol(found)
                site = hart.site(found)
                # Older versions print an instruction again when they restart it.
                if held and (held.site is not site or site.leads_to(site.pc)):
                    yield held
                held, trapped = Step(site, site.addresses(None), trapped), False
                familiar.learn(Meaning(fast.RETIRES, listing=hart.listing(found)), site)
                familiar.successors = site.successors
                if stretch := familiar.follow(held_back=1):
                    yield from (held, stretch)
                    held = None
            elif _LIKE_AN_INSTRUCTION.search(line) and not SPIKE_COMMIT.search(line):
                lines.reject("not a whole Spike instruction line")
            elif exception := _EXCEPTION.match(remark := hart.remark(line)):
                trapped = True
                is_its_own = held and held.site.pc == int(exception["pc"], 16) & program.address_mask
                if is_its_own and "interrupt" not in exception["cause"]:
                    held = None
            elif (repeats := _REPEATS.match(remark)) and held and held.site.leads_to(held.site.pc):
                if int(repeats[1]) > MOST_REPEATS:
                    raise lines.error(
                        f"it repeats an instruction more than the limit of {MOST_REPEATS:,} times"
                    )
                yield from repeat(held, int(repeats[1]) - 1)
        if held:
            yield held


class CommitTrace(TextTrace):
    format, deadness = "spike-commit", "values"
    _site_pattern, _syntax = SPIKE_SITE, SPIKE_COMMIT_SYNTAX

    def _examine(self, head: Lines) -> None:
        self.register_bytes = _register_bytes(head, SPIKE_COMMIT)
        self.warnings.append(STORES_LIVE)

    def _steps(self, lines: Lines, program: Program) -> Iterator[Steps]:
        familiar = self._familiar(lines, program)
        hart = _Hart(program, 8 * self.register_bytes, familiar)
        registers = _Registers(program, familiar)
        for line in _candidate_lines(familiar):
            if found := SPIKE_COMMIT.search(line):
                effects = line[found.end() :]
                if not _EFFECTS.fullmatch(effects) or (
                    lines.is_unterminated and self._lacks_result(found, effects)
                ):
                    lines.reject("the effects of this Spike commit line cannot be read")
                    continue
                lines.accept()
                if hart.owns(found["hart"]):
                    yield registers.retire(hart, found)
                elif found["hart"] and _precedes_numbers(found):
                    familiar.learn(Meaning(fast.PASSED_OVER, fast.OTHER_HART))
            elif found := SPIKE_INSTRUCTION.search(line):
                meaning = Meaning(fast.PASSED_OVER, fast.OTHER_HART, continues_trace=False)
                if hart.owns(found["hart"]):
                    hart.locate_symbol(found)
                    meaning = meaning._replace(hart=fast.FIRST_HART, listing=hart.listing(found))
                if _precedes_numbers(found) and "(0x" not in line[found.end() :]:
                    familiar.learn(meaning)
            elif _LIKE_AN_INSTRUCTION.search(line):
                lines.reject("not a whole Spike commit line")
            else:
                hart.remark(line)
            if not hart.awaits_symbol_pc and (stretch := familiar.follow()):
                yield stretch

    def _lacks_result(self, commit: re.Match[str], effects: str) -> bool:
        decoded = _decode(commit["encoding"], 8 * self.register_bytes)
        return decoded.rd != 0 and not _WRITE.search(effects)


def _precedes_numbers(instruction: re.Match[str]) -> bool:
    """Whether all of the match is in its line's template."""
    return instruction.string.index(")") + 1 == instruction.end() and instruction.string.isascii()


class _Registers:
    """The register values, as far as the logged writes show them."""

    def __init__(self, program: Program, familiar: FamiliarLines) -> None:
        self._program, self._familiar = program, familiar
        self._values, self._is_known = familiar.registers, familiar.is_known
        self._turns: Turns | None = None

    def retire(self, hart: _Hart, commit: re.Match[str]) -> Step:
        familiar, is_known, mask = self._familiar, self._is_known, self._program.address_mask
        logged = list(_WRITE.finditer(commit.string, commit.end()))
        writes = {_REGISTERS[write[1]]: int(write[2], 16) & mask for write in logged}
        site = with_values = hart.site(commit, True, writes)
        decoded, access = site.decoded, _ACCESS.search(commit.string, commit.end())
        after_gap = bool(familiar.successors) and site.pc not in familiar.successors
        if not self._turns:
            self._turns = Turns()
            self._turns.expect([site.pc])  # where every hart starts
        if after_gap:  # the missing lines may have written any of them
            familiar.forget_registers()
            if not hart.is_named and self._turns.leap(familiar.successors, site.pc):
                self._program.warn(UNNAMED_HARTS, site.pc)
        operands = value_registers(decoded)
        data = tuple([self._values[register] for register in operands if is_known[register]])
        if len(data) < len(operands):
            site, data = hart.site(commit), ()
        if site.made_up_addresses:
            data = site.addresses(self._address(site, access)) + data
        familiar.successors = site.successors
        if decoded.opcode.name == "jalr" and (target := self._base_plus_offset(site)) is not None:
            familiar.successors = (target & ~1,)
        is_known[decoded.rd] = False
        for register, value in writes.items():
            self._values[register], is_known[register] = value, True
        self._values[0], is_known[0] = 0, True
        if len(logged) <= 1 and _precedes_numbers(commit):
            self._teach(commit, logged[0] if logged else None, access, with_values, site)
        return Step(site, data, after_gap)

    def _teach(
        self,
        commit: re.Match[str],
        write: re.Match[str] | None,
        access: re.Match[str] | None,
        with_values: Site,
        site: Site,
    ) -> None:
        ends, operands = self._familiar.current_ends(), (*value_registers(site.decoded), 0, 0)
        if all(found.end() in ends for found in (write, access) if found):
            meaning = Meaning(
                fast.RETIRES,
                fast.FIRST_HART if commit["hart"] else fast.UNNAMED,
                address=ends.index(access.end()) if access else fast.FROM_BASE,
                written=_REGISTERS[write[1]] if write else 0,
                written_value=ends.index(write.end()) if write else 0,
                operand_1=operands[0],
                operand_2=operands[1],
                shape_without_values=-1 if site is with_values else site.shape,
                jumps_by_base=site.decoded.opcode.name == "jalr",
            )
            self._familiar.learn(meaning, with_values)

    def _address(self, site: Site, access: re.Match[str] | None) -> int | None:
        """Older versions log no accesses."""
        if access:
            return int(access[1], 16) & self._program.address_mask
        if (address := self._base_plus_offset(site)) is None:
            self._program.warn(_SOME_ADDRESSES, site.pc)
        return address

    def _base_plus_offset(self, site: Site) -> int | None:
        if not self._is_known[base := site.decoded.rs1]:
            return None
        return (self._values[base] + site.decoded.immediate) & self._program.address_mask


FORMATS = (
    LogFormat("Spike logs", CommitTrace, SPIKE_COMMIT, tuple(f"{before} 0x" for before in "0123456789 ")),
    LogFormat("Spike logs", InstructionTrace, SPIKE_INSTRUCTION, ("0x",)),
)
