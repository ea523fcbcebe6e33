"""The instructions of RV32G and RV64G, with the privileged ones that logs contain."""

from collections.abc import Iterator
from typing import NamedTuple

from monitor.avf import masking
from monitor.base import instructions as isa


class Opcode(NamedTuple):
    name: str
    match: int
    mask: int
    operands: str  # the files of rd, rs1, rs2 and rs3: x, f or -
    immediate: str = ""  # the format: i, s, b, u, j, shift or csr
    rule: int = masking.WHOLE
    operation: int = isa.INT
    width_bytes: int = 8  # of the result before it is extended
    flags: int = 0
    load_bytes: int = 0
    store_bytes: int = 0


FP_CSRS = {"fflags": 1, "frm": 2, "fcsr": 3}  # no other control register's number matters

_MAJOR, _FUNCT3, _FUNCT7, _RS2, _EXACT = 0x7F, 0x707F, 0xFE00707F, 0x01F00000, 0xFFFFFFFF
_ANY_ROUNDING = 0xFE00007F
_SIGNED = masking.SIGN_EXTENDS
_KEPT = masking.ALWAYS_NEEDED


def _code(major: int, funct3: int = 0, funct7: int = 0, rs2: int = 0) -> int:
    return major | funct3 << 12 | rs2 << 20 | funct7 << 25


def _control() -> Iterator[Opcode]:
    yield Opcode("jal", 0x6F, _MAJOR, "x---", "j", _KEPT)
    yield Opcode("jalr", 0x67, _FUNCT3, "xx--", "i", _KEPT)
    for funct3, name in {0: "beq", 1: "bne", 4: "blt", 5: "bge", 6: "bltu", 7: "bgeu"}.items():
        yield Opcode(name, _code(0x63, funct3), _FUNCT3, "-xx-", "b", _KEPT)


def _memory() -> Iterator[Opcode]:
    for funct3, size in enumerate("bhwd"):
        count = 1 << funct3
        load = Opcode("", 0, _FUNCT3, "xx--", "i", masking.LOADED, width_bytes=count, load_bytes=count)
        store = Opcode("", 0, _FUNCT3, "-xx-", "s", masking.STORED, store_bytes=count)
        yield load._replace(name=f"l{size}", match=_code(0x03, funct3), flags=_SIGNED)
        yield store._replace(name=f"s{size}", match=_code(0x23, funct3))
        if size != "d":
            yield load._replace(name=f"l{size}u", match=_code(0x03, funct3 + 4))
        if size in "wd":
            yield load._replace(name=f"fl{size}", match=_code(0x07, funct3), operands="fx--")
            yield store._replace(name=f"fs{size}", match=_code(0x27, funct3), operands="-xf-")
            atomic = Opcode("", 0, 0xF800707F, "xxx-", "", _KEPT, load_bytes=count, store_bytes=count)
            names = {0: "amoadd", 1: "amoswap", 3: "sc", 4: "amoxor", 8: "amoor", 12: "amoand"}
            for funct5, name in (names | {16: "amomin", 20: "amomax", 24: "amominu", 28: "amomaxu"}).items():
                yield atomic._replace(name=f"{name}.{size}", match=_code(0x2F, funct3, funct5 << 2))
            yield atomic._replace(
                name=f"lr.{size}",
                match=_code(0x2F, funct3, 8),
                mask=0xF9F0707F,
                operands="xx--",
                store_bytes=0,
            )


def _integer() -> Iterator[Opcode]:
    yield Opcode("lui", 0x37, _MAJOR, "x---", "u")
    yield Opcode("auipc", 0x17, _MAJOR, "x---", "u")
    # Name, name with an immediate, funct3, funct7, rule, and whether it has a 32-bit form.
    for name, short_name, funct3, funct7, rule, has_word in (
        ("add", "addi", 0, 0, masking.CARRY, True),
        ("sub", "", 0, 32, masking.CARRY, True),
        ("sll", "slli", 1, 0, masking.SHIFT_LEFT, True),
        ("slt", "slti", 2, 0, masking.WHOLE, False),
        ("sltu", "sltiu", 3, 0, masking.WHOLE, False),
        ("xor", "xori", 4, 0, masking.BYTEWISE, False),
        ("srl", "srli", 5, 0, masking.SHIFT_RIGHT, True),
        ("sra", "srai", 5, 32, masking.SHIFT_RIGHT_SIGNED, True),
        ("or", "ori", 6, 0, masking.OR, False),
        ("and", "andi", 7, 0, masking.AND, False),
        ("mul", "", 0, 1, masking.CARRY, True),
        ("mulh", "", 1, 1, masking.WHOLE, False),
        ("mulhsu", "", 2, 1, masking.WHOLE, False),
        ("mulhu", "", 3, 1, masking.WHOLE, False),
        ("div", "", 4, 1, masking.WHOLE, True),
        ("divu", "", 5, 1, masking.WHOLE, True),
        ("rem", "", 6, 1, masking.WHOLE, True),
        ("remu", "", 7, 1, masking.WHOLE, True),
    ):
        operation = isa.INT if funct7 != 1 else isa.INT_MULTIPLY if funct3 < 4 else isa.INT_DIVIDE
        width_bytes = 1 if name.startswith("slt") else 8
        forms = [Opcode(name, _code(0x33, funct3, funct7), _FUNCT7, "xxx-", "", rule, operation, width_bytes)]
        if short_name:
            mask, immediate = (0xFC00707F, "shift") if funct3 in (1, 5) else (_FUNCT3, "i")
            match = _code(0x13, funct3, funct7)
            forms.append(Opcode(short_name, match, mask, "xx--", immediate, rule, width_bytes=width_bytes))
        yield from forms
        for form in forms if has_word else []:
            mask = _FUNCT7 if form.immediate == "shift" else form.mask
            yield form._replace(
                name=f"{form.name}w", match=form.match | 8, mask=mask, width_bytes=4, flags=_SIGNED
            )


def _floating() -> Iterator[Opcode]:
    for fmt, (suffix, other, moved) in enumerate((("s", "d", "w"), ("d", "s", "d"))):
        rounds = Opcode("", 0, _ANY_ROUNDING, "fff-", operation=isa.FP, flags=masking.SETS_FP_FLAGS)
        unary = rounds._replace(mask=_ANY_ROUNDING | _RS2, operands="ff--")
        quiet = rounds._replace(mask=_FUNCT7 | _RS2, flags=0)
        compares = rounds._replace(mask=_FUNCT7, operands="xff-", width_bytes=1)
        # What it is like, its name, funct5, funct3 and rs2.
        rows = [
            *((rounds, f"{name}.{suffix}", k, 0, 0) for k, name in enumerate(("fadd", "fsub", "fmul"))),
            (rounds._replace(operation=isa.FP_DIVIDE), f"fdiv.{suffix}", 3, 0, 0),
            (unary._replace(operation=isa.FP_DIVIDE), f"fsqrt.{suffix}", 11, 0, 0),
            (unary, f"fcvt.{suffix}.{other}", 8, 0, 1 - fmt),
            (quiet._replace(operands="xf--"), f"fmv.x.{moved}", 28, 0, 0),
            (quiet._replace(operands="xf--", width_bytes=2), f"fclass.{suffix}", 28, 1, 0),
            (quiet._replace(operands="fx--"), f"fmv.{moved}.x", 30, 0, 0),
        ]
        for funct3, name in enumerate(("fsgnj", "fsgnjn", "fsgnjx")):
            rows.append((quiet._replace(mask=_FUNCT7), f"{name}.{suffix}", 4, funct3, 0))
        for funct3, name in enumerate(("fmin", "fmax")):
            rows.append((rounds._replace(mask=_FUNCT7), f"{name}.{suffix}", 5, funct3, 0))
        for funct3, name in enumerate(("fle", "flt", "feq")):
            rows.append((compares, f"{name}.{suffix}", 20, funct3, 0))
        for rs2, integer in enumerate(("w", "wu", "l", "lu")):
            rows.append((unary._replace(operands="xf--"), f"fcvt.{integer}.{suffix}", 24, 0, rs2))
            rows.append((unary._replace(operands="fx--"), f"fcvt.{suffix}.{integer}", 26, 0, rs2))
        for like, name, funct5, funct3, rs2 in rows:
            yield like._replace(name=name, match=_code(0x53, funct3, funct5 << 2 | fmt, rs2))
        for k, name in enumerate(("fmadd", "fmsub", "fnmsub", "fnmadd")):
            match = _code(0x43 + 4 * k, funct7=fmt)
            yield rounds._replace(name=f"{name}.{suffix}", match=match, mask=0x0600007F, operands="ffff")


def _system() -> Iterator[Opcode]:
    yield Opcode("fence", 0x0F, _FUNCT3, "----", rule=_KEPT)
    yield Opcode("fence.i", 0x100F, _FUNCT3, "----", rule=_KEPT)
    yield Opcode("sfence.vma", 0x12000073, 0xFE007FFF, "-xx-", rule=_KEPT)
    for name, code in {"ecall": 0, "ebreak": 1}.items():
        yield Opcode(name, code << 20 | 0x73, _EXACT, "----", rule=_KEPT, operation=isa.SYSTEM_CALL)
    for name, code in {"sret": 0x102, "wfi": 0x105, "mret": 0x302}.items():
        yield Opcode(name, code << 20 | 0x73, _EXACT, "----", rule=_KEPT)
    for funct3, name in enumerate(("csrrw", "csrrs", "csrrc"), 1):
        yield Opcode(name, _code(0x73, funct3), _FUNCT3, "xx--", "csr", _KEPT)
        yield Opcode(f"{name}i", _code(0x73, funct3 + 4), _FUNCT3, "x---", "csr", _KEPT)


# Index 0 stands for whatever is none of these.
OPCODES = (
    Opcode("unknown", 0, _EXACT, "----", rule=_KEPT, operation=isa.SYSTEM_CALL),
    *_control(),
    *_memory(),
    *_integer(),
    *_floating(),
    *_system(),
)
OPCODE_NUMBERS = {opcode.name: number for number, opcode in enumerate(OPCODES)}
