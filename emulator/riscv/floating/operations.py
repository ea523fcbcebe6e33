"""The numbers of floating-point operations, rounding modes and exception flags."""

# In a conversion or a move, `f` stands for the instruction's format. `fcvt.f.f` reads the other format.
FP_OPERATIONS = (
    *("fadd", "fsub", "fmul", "fdiv", "fsqrt"),
    *("fmadd", "fmsub", "fnmsub", "fnmadd"),
    *("fcvt.f.w", "fcvt.f.wu", "fcvt.f.l", "fcvt.f.lu", "fcvt.f.f"),
    *("fcvt.w.f", "fcvt.wu.f", "fcvt.l.f", "fcvt.lu.f"),
    *("fsgnj", "fsgnjn", "fsgnjx"),
    *("fmin", "fmax"),
    *("feq", "flt", "fle"),
    *("fclass", "fmv.x.f", "fmv.f.x"),
)
FADD, FSUB, FMUL, FDIV, FSQRT, FMADD, FMSUB, FNMSUB, FNMADD = range(9)
FROM_W, FROM_WU, FROM_L, FROM_LU, FROM_OTHER_FORMAT, TO_W, TO_WU, TO_L, TO_LU = range(9, 18)
FSGNJ, FSGNJN, FSGNJX, FMIN, FMAX, FEQ, FLT, FLE, FCLASS, MOVE_TO_X, MOVE_FROM_X = range(18, 29)

RNE, RTZ, RDN, RUP, RMM = range(5)  # as in frm
INEXACT, UNDERFLOW, OVERFLOW, DIVIDE_BY_ZERO, INVALID = 1, 2, 4, 8, 16  # as in fflags


def _mnemonic(name: str, is_double: int) -> str:
    own, other = "ds" if is_double else "sd"
    if name == "fcvt.f.f":
        return f"fcvt.{own}.{other}"
    if name.startswith("fmv"):
        return name.replace(".f", ".d" if is_double else ".w")
    return name.replace(".f", f".{own}") if "." in name else f"{name}.{own}"


_BY_MNEMONIC = {
    _mnemonic(name, is_double): (operation, is_double)
    for operation, name in enumerate(FP_OPERATIONS)
    for is_double in (0, 1)
}


def fp_operation(mnemonic: str) -> tuple[int, int] | None:
    """Its operation, and 1 if its format is double. None for any other instruction, loads and stores too."""
    return _BY_MNEMONIC.get(mnemonic)
