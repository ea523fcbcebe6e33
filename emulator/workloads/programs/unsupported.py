"""Why an instruction cannot be captured, and what to do about it."""

from emulator.riscv.counters import COUNTERS
from emulator.riscv.decode import Decoded
from emulator.riscv.opcodes import FP_CSRS

BARE_METAL = (
    "bare-metal code goes through a Spike log: run it with spike --log-commits, and give avfmon the log"
)
_REBUILD = "build it for RV64GC, with -march=rv64gc (or Zig's -mcpu=baseline_rv64)"
_PRIVILEGED = ("mret", "sret", "wfi", "sfence.vma")
_VECTOR_CSRS = (0x008, 0x009, 0x00A, 0x00F, 0xC20, 0xC21, 0xC22)
_IMMEDIATE, _IMMEDIATE_32, _REGISTER, _REGISTER_32 = 0x13, 0x1B, 0x33, 0x3B
# By major opcode and funct7: the extension of each funct3 that has one.
_INTEGER: dict[tuple[int, int], dict[str, tuple[int, ...]]] = {
    (_REGISTER, 0x10): {"Zba": (2, 4, 6)},
    (_REGISTER_32, 0x10): {"Zba": (2, 4, 6)},
    (_REGISTER_32, 0x04): {"Zba": (0,), "Zbb": (4,)},
    (_IMMEDIATE_32, 0x04): {"Zba": (1,)},
    (_REGISTER, 0x20): {"Zbb": (4, 6, 7)},
    (_REGISTER, 0x05): {"Zbb": (4, 5, 6, 7), "Zbc": (1, 2, 3)},
    **{(major, 0x30): {"Zbb": (1, 5)} for major in (_IMMEDIATE, _IMMEDIATE_32, _REGISTER, _REGISTER_32)},
    **{(_IMMEDIATE, funct7): {"Zbs": (1,), "Zbb": (5,)} for funct7 in (0x14, 0x34)},
    **{(major, 0x24): {"Zbs": (1, 5)} for major in (_IMMEDIATE, _REGISTER)},
    (_REGISTER, 0x14): {"Zbs": (1,), "Zbkx": (2, 4)},
    (_REGISTER, 0x34): {"Zbs": (1,)},
    (_REGISTER, 0x04): {"Zbkb": (4, 7)},
    (_REGISTER, 0x07): {"Zicond": (5, 7)},
    (_IMMEDIATE, 0x08): {"Zk": (1,)},
    (_IMMEDIATE, 0x18): {"Zk": (1,)},
    **{(_REGISTER, funct7): {"Zk": (0,)} for funct7 in (0x19, 0x1B, 0x1D, 0x1F, 0x3F)},
}


def why_unsupported(decoded: Decoded) -> str:
    """Empty if it is supported."""
    name, csr = decoded.opcode.name, decoded.immediate
    if name in _PRIVILEGED:
        return f"{name} is a privileged instruction; {BARE_METAL}"
    if name == "unknown":
        said, extension = (
            f"instruction {decoded.encoding:#010x} is not supported",
            _extension(decoded.encoding),
        )
        if extension:
            return f"{said}: it is of the {extension} extension; {_REBUILD}"
        return f"{said}; avfmon runs user-level RV64GC"
    if decoded.opcode.immediate != "csr" or csr in FP_CSRS.values():
        return ""
    if csr in COUNTERS and not name.startswith("csrrw") and not decoded.encoding >> 15 & 31:
        return ""
    said = f"{name} of control register {csr:#x} is not supported"
    if csr in _VECTOR_CSRS:
        return f"{said}: it is of the V extension; {_REBUILD}"
    if level := csr >> 8 & 3:
        return f"{said}: it needs {('supervisor', 'hypervisor', 'machine')[level - 1]} mode; {BARE_METAL}"
    return f"{said}; a program may read cycle, time and instret"


def _extension(bits: int) -> str:
    if bits & 3 != 3:
        return "Zcb" if bits & 0xE003 == 0x8000 or bits & 0xFC43 == 0x9C41 else ""
    major, funct3, funct7 = bits & 0x7F, bits >> 12 & 7, bits >> 25
    if major in (_IMMEDIATE, _IMMEDIATE_32):
        funct7 &= ~1  # that bit belongs to the shift
    for extension, funct3s in _INTEGER.get((major, funct7), {}).items():
        if funct3 in funct3s:
            return extension
    match major:
        case 0x57 | 0x77:
            return "V"
        case 0x07 | 0x27:  # floating-point loads and stores
            return {1: "Zfh", 4: "Q"}.get(funct3, "V")
        case 0x43 | 0x47 | 0x4B | 0x4F | 0x53:
            converted = bits >> 20 & 31 if major == 0x53 and funct7 >> 2 == 8 else 0
            return "Zfh" if 2 in (funct7 & 3, converted) else "Q" if 3 in (funct7 & 3, converted) else "Zfa"
        case 0x0F if funct3 == 2:
            return "Zicboz" if bits >> 20 == 4 else "Zicbom"
        case 0x2F:
            return "Zabha" if funct3 < 2 else "Zacas" if funct7 >> 2 == 5 else ""
        case 0x73 if bits in (0x00D00073, 0x01D00073):
            return "Zawrs"
        case 0x0B | 0x2B | 0x5B | 0x7B:
            return "vendor's own"
    return ""
