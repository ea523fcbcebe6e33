"""The fields of queue entries that hold an index, and how wide a machine needs them."""

from emulator.core.settings import Microarchitecture

# Flags lie below the index. executing/bits.py names them.
TAG_SHIFT, CONTROL_INDEX_SHIFT, OUTCOME_INDEX_SHIFT, LDB_ROB_SHIFT, STB_ROB_SHIFT = 1, 1, 2, 2, 4
FP_FLAG_BITS = 5  # they share a field with the STB index


def index_bits(entries: int) -> int:
    return (entries - 1).bit_length()


def tag_bits(machine: Microarchitecture) -> int:
    return index_bits(max(machine.core.int_registers, machine.core.fp_registers))


def index_field_bits(machine: Microarchitecture) -> dict[tuple[str, str], int]:
    """By queue and field, flags included."""
    core, tag, predictor = machine.core, tag_bits(machine), machine.branch.history_bits
    rob, ldb, stb = map(index_bits, (core.rob, core.ldb, core.stb))
    return {
        ("iq", "rob_index"): rob,
        ("iq", "source_1"): TAG_SHIFT + tag,
        ("iq", "source_2"): TAG_SHIFT + tag,
        ("iq", "destination"): tag,
        ("iq", "branch_control"): CONTROL_INDEX_SHIFT + predictor,
        ("iq", "memory_control"): CONTROL_INDEX_SHIFT + max(ldb, stb),
        ("rob", "new_register"): tag,
        ("rob", "old_register"): tag,
        ("rob", "branch_outcome"): OUTCOME_INDEX_SHIFT + predictor,
        ("rob", "memory_index"): max(stb, FP_FLAG_BITS),
        ("ldb", "control"): LDB_ROB_SHIFT + rob,
        ("ldb", "destination"): tag,
        ("stb", "control"): STB_ROB_SHIFT + rob,
    }
