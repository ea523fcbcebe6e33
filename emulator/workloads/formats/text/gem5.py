"""What gem5's two formats share: instructions are known only by their disassembly."""

import re
from collections import Counter

from emulator.riscv.assembly import LONGEST_CHARACTERS, parse
from emulator.workloads.formats.text.program import Program, Site, is_rv64_only
from emulator.workloads.formats.text.text_trace import STORES_LIVE, TextTrace
from emulator.workloads.streams.lines import Lines

# The first that fits names the instruction set.
_OTHER_ISAS = {
    "x86": re.compile(r"^[A-Z][A-Z0-9_]+\b|\b[re](?:[a-d]x|[sd]i|[sbi]p)\b"),
    "SPARC": re.compile(r"%(?:[goli]\d|sp|fp)"),
    "Arm": re.compile(r"#-?\d|\[(?:[rx]\d+|sp)|\b[wx]\d+,|^(?:ldr|str|ldp|stp|mov[kzs]?|adrp|bl?|b\.\w+) "),
    "MIPS, POWER or Alpha": re.compile(r"\br\d+\b"),
}
_MOST_UNRELIABLE_SHARE = 0.01  # a few can each be taken to read everything; more show a faulty disassembler

_UNMASKED = (
    "This gem5 version misprints register operands, as in '{}', so dead instructions cannot be found. "
    "Nothing is masked: AVF equals HVF, an upper bound."
)
_NO_VALUES = (
    "Values are not taken from gem5, so logical masking is not found and AVF is higher than it need be."
)


class Gem5Trace(TextTrace):
    def _examine_disassembly(self, head: Lines, instructions: list[tuple[int, str]]) -> None:
        """From the line number and the text of each instruction in the head."""
        counts = Counter(text for _, text in instructions)
        parsed = {text: parse(text) for text in counts}
        _refuse_other_isa(head, instructions)
        is_rv32 = any(
            text.startswith(("c_jal ", "c_flw", "c_fsw", "c_swsp ra,", "sw ra,")) for text in counts
        ) and not any(is_rv64_only(instruction.decoded) for instruction in parsed.values())
        self.register_bytes = 4 if is_rv32 else 8
        unreliable = [text for text in counts if not parsed[text].is_reliable]
        if sum(counts[text] for text in unreliable) > _MOST_UNRELIABLE_SHARE * len(instructions):
            self.deadness = "none"
            self.warnings.append(_UNMASKED.format(unreliable[0][:60]))
        else:
            self.deadness = "dataflow"
            self.warnings += [_NO_VALUES, STORES_LIVE]


def _refuse_other_isa(head: Lines, instructions: list[tuple[int, str]]) -> None:
    votes: Counter[str] = Counter()
    examples: dict[str, tuple[int, str]] = {}
    for number, text in instructions:
        decoded, _, is_reliable = parse(text)
        if decoded.opcode.name != "unknown" and is_reliable:
            votes["RISC-V"] += bool(decoded.rd or decoded.rs1)  # a nop is anybody's
        elif isa := next((name for name, sign in _OTHER_ISAS.items() if sign.search(text)), None):
            votes[isa] += 1
            examples.setdefault(isa, (number, " ".join(text.split())[:60]))
    if examples and votes[other := max(examples, key=votes.__getitem__)] > votes["RISC-V"]:
        number, text = examples[other]
        raise head.error(f"'{text}' is {other} code; avfmon reads gem5 traces of RISC-V only", number)


class Sites:
    """The distinct instructions of one pass."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._sites: dict[tuple[int, str], Site] = {}

    def at(self, pc: int, text: str, function: str = "") -> Site:
        text = text[:LONGEST_CHARACTERS]
        if not (site := self._sites.get((pc, text))):
            decoded, length_bytes, is_reliable = parse(text)
            site = self._sites[pc, text] = self._program.site(
                pc & self._program.address_mask, decoded, length_bytes, function, is_reliable=is_reliable
            )
        return site
