"""The job of each bit that a fault can strike, in words. The layout is that of core/executing/bits.py."""

from emulator.core.executing import bits
from emulator.core.executing.limits import bits_with_a_job
from emulator.core.settings import Microarchitecture

_SOURCE = ("the ready bit", "the source's tag")
# From bit 0 up. The last job is also that of the bits above it.
_JOBS: dict[str, dict[str, tuple[str, ...]]] = {
    "iq": {
        "opcode": (
            *["the operation"] * bits.OPERATION_MASK.bit_length(),
            *(
                f"the flag that it {does}"
                for does in ("reads rs1", "reads rs2", "writes rd", "is compressed")
            ),
        ),
        "rob_index": ("the ROB index",),
        "source_1": _SOURCE,
        "source_2": _SOURCE,
        "destination": ("the result's tag",),
        "displacement": ("the immediate, or a floating-point rounding mode and third source",),
        "branch_control": ("the predicted direction, or the mark of a return", "the predictor's index"),
        "memory_control": ("a load's wait bit", "the LDB or STB index"),
    },
    "rob": {
        "status": tuple(
            f"the {flag} flag" for flag in ("done", "exception", "replay", "load", "store", "has-a-result")
        ),
        "program_counter": ("the instruction's address",),
        "architectural_register": ("the result's architectural register",),
        "new_register": ("the result's tag",),
        "old_register": ("the tag that commit frees",),
        "branch_outcome": ("the flag that it trains the predictor", "the direction", "the predictor's index"),
        "memory_index": ("a store's STB index, or the floating-point exception flags",),
    },
    "ldb": {
        "control": ("the address-known flag", "the data-returned flag", "the ROB index"),
        "destination": ("the result's tag",),
        "size_and_sign": ("the size", "the size", "the unsigned flag", "the floating-point flag"),
        "address": ("the address",),
    },
    "stb": {
        "control": ("the address-known flag", "the committed flag", "the size", "the size", "the ROB index"),
        "address": ("the address",),
        "data": ("the data",),
    },
    "rf": {"value": ("the register's value",)},
    "fp_rf": {"value": ("the register's value",)},
    "rename_map": {"tag": ("the tag that holds an architectural register",)},
    "free_list": {"tag": ("a free register's tag",)},
}
_WORD_BITS = 64


def job_of(machine: Microarchitecture, structure: str, field: str, bit: int) -> str:
    jobs, used = _JOBS[structure].get(field), bits_with_a_job(machine).get(structure, {}).get(field)
    if used is None or field in ("address", "program_counter"):
        used = _WORD_BITS
    return jobs[min(bit, len(jobs) - 1)] if jobs and bit < used else "spare"
