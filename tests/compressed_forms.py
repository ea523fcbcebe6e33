"""The forms of RV64C, by the specification's opcode map, and an assembler that uses them."""

from functools import cache

from riscv import encode

from emulator.riscv.decode import assemble, decode

# Match and mask. The first that fits is an encoding's form.
FORMS = {
    **{"c.nop": (0x0001, 0xFFFF), "c.ebreak": (0x9002, 0xFFFF), "c.addi16sp": (0x6101, 0xEF83)},
    **{"c.jr": (0x8002, 0xF07F), "c.jalr": (0x9002, 0xF07F)},
    **{"c.mv": (0x8002, 0xF003), "c.add": (0x9002, 0xF003)},
    **{f"c.{name}": (0x8001 | k << 10, 0xEC03) for k, name in enumerate(("srli", "srai", "andi"))},
    **{
        f"c.{name}": (0x8C01 | k >> 2 << 12 | (k & 3) << 5, 0xFC63)
        for k, name in enumerate(("sub", "xor", "or", "and", "subw", "addw"))
    },
    **{
        f"c.{name}": (funct3 << 13 | quadrant, 0xE003)
        for quadrant, names in enumerate(
            (
                "addi4spn fld lw ld - fsd sw sd",
                "addi addiw li lui - j beqz bnez",
                "slli fldsp lwsp ldsp - fsdsp swsp sdsp",
            )
        )
        for funct3, name in enumerate(names.split())
        if name != "-"
    },
}
_RESERVED_FOR_X0 = ("c.addiw", "c.lwsp", "c.ldsp")


def form_of(bits):
    return next((name for name, (match, mask) in FORMS.items() if bits & mask == match), None)


@cache
def encodings(form):
    """All that are legal, hints among them, each with what it stands for."""
    match, mask = FORMS[form]
    candidates = [bits for bits in range(match, match + 0x2000, 4) if bits & mask == match]
    decoded = [decode(bits) for bits in candidates if form_of(bits) == form]
    return [
        each
        for each in decoded
        if each.opcode.name != "unknown" and (each.rd or form not in _RESERVED_FOR_X0)
    ]


@cache
def _short_encodings():
    return {each._replace(encoding=0): each.encoding for form in FORMS for each in encodings(form)}


def short(name, rd=0, rs1=0, rs2=0, imm=0, rs3=0):
    """Its two bytes, or None if it has no compressed form."""
    bits = _short_encodings().get(assemble(name, rd, rs1, rs2, rs3, imm << 12 if name == "lui" else imm))
    return bits and bits.to_bytes(2, "little")


def full(name, rd=0, rs1=0, rs2=0, imm=0, rs3=0, other_bits=0):
    return (encode(name, rd, rs1, rs2, imm, rs3) | other_bits).to_bytes(4, "little")
