"""The C extension: each 16-bit instruction is short for one ordinary instruction."""

_LINK, _STACK = 1, 2

Expansion = tuple[str, int, int, int, int]  # name, rd, rs1, rs2, immediate
_UNKNOWN: Expansion = ("unknown", 0, 0, 0, 0)

# Where bits 12 down to 2 of the instruction go in the immediate; a dot is a bit that is used otherwise.
_LAYOUTS = {
    "addi4spn": "54987623...",
    "word": "543...26...",
    "double": "543...76...",
    "small": "5.....43210",
    "addi16sp": "9.....46875",
    "jump": "b498a673215",
    "branch": "843...76215",
    "load word": "5.....43276",
    "load double": "5.....43876",
    "store word": "543276.....",
    "store double": "543876.....",
}


def _immediate(bits: int, layout: str, signed: bool = False) -> int:
    places = _LAYOUTS[layout]
    value = sum((bits >> 12 - k & 1) << int(place, 16) for k, place in enumerate(places) if place != ".")
    sign = 1 << int(places[0], 16)
    return value - 2 * (value & sign) if signed else value


def expand(bits: int, xlen: int) -> Expansion:
    return (_quadrant_0, _quadrant_1, _quadrant_2)[bits & 3](bits, bits >> 13 & 7, xlen)


def _access(funct3: int, xlen: int) -> tuple[str, str]:
    """The name of a load or store, and its size."""
    verb = "s" if funct3 & 4 else "l"
    widest = (f"{verb}d", "double") if xlen == 64 else (f"f{verb}w", "word")
    return {1: (f"f{verb}d", "double"), 2: (f"{verb}w", "word"), 3: widest}[funct3 & 3]


def _quadrant_0(bits: int, funct3: int, xlen: int) -> Expansion:
    base, data = 8 + (bits >> 7 & 7), 8 + (bits >> 2 & 7)
    if funct3 & 3 == 0:
        offset = _immediate(bits, "addi4spn")
        return ("addi", data, _STACK, 0, offset) if offset and funct3 == 0 else _UNKNOWN
    name, size = _access(funct3, xlen)
    return name, data, base, data, _immediate(bits, size)


def _quadrant_1(bits: int, funct3: int, xlen: int) -> Expansion:
    rd, short, small = bits >> 7 & 31, 8 + (bits >> 7 & 7), _immediate(bits, "small", signed=True)
    if funct3 == 5 or (funct3 == 1 and xlen == 32):
        return "jal", _LINK if funct3 == 1 else 0, 0, 0, _immediate(bits, "jump", signed=True)
    if funct3 < 3:
        return "addiw" if funct3 == 1 else "addi", rd, 0 if funct3 == 2 else rd, 0, small
    if funct3 == 3:
        if small == 0:
            return _UNKNOWN
        moves_stack = ("addi", rd, rd, 0, _immediate(bits, "addi16sp", signed=True))
        return moves_stack if rd == _STACK else ("lui", rd, 0, 0, small << 12)
    if funct3 > 5:
        return "beq" if funct3 == 6 else "bne", 0, short, 0, _immediate(bits, "branch", signed=True)
    if (group := bits >> 10 & 3) < 3:
        return ("srli", "srai", "andi")[group], short, short, 0, small if group == 2 else small & 63
    names = ("sub", "xor", "or", "and", "subw", "addw", "unknown", "unknown")
    return names[bits >> 10 & 4 | bits >> 5 & 3], short, short, 8 + (bits >> 2 & 7), 0


def _quadrant_2(bits: int, funct3: int, xlen: int) -> Expansion:
    rd, rs2, high = bits >> 7 & 31, bits >> 2 & 31, bits >> 12 & 1
    if funct3 == 0:
        return "slli", rd, rd, 0, _immediate(bits, "small")
    if funct3 != 4:
        name, size = _access(funct3, xlen)
        return name, rd, _STACK, rs2, _immediate(bits, f"{'store' if funct3 & 4 else 'load'} {size}")
    if rs2:
        return "add", rd, rd if high else 0, rs2, 0
    if rd:
        return "jalr", _LINK if high else 0, rd, 0, 0
    return ("ebreak", 0, 0, 0, 0) if high else _UNKNOWN
