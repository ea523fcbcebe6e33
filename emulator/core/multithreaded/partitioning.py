"""How the core's resources are divided among its hardware threads."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import numpy as np

from emulator.core.multithreaded.classes import CACHES, PARTITIONED, PRIVATE, SHARED
from emulator.core.settings import Microarchitecture
from emulator.core.trace_driven import filler
from monitor.base.errors import InputError
from monitor.base.instructions import FP_FILE, INT_FILE, OPERAND_SLOTS
from monitor.base.jit import Array

MOST_THREADS = 8
STRUCTURES = (*filler.STRUCTURES, "fp_rf")  # what an instruction takes entries of at dispatch

_REGISTER_FILES = {"rf": (INT_FILE, "int_registers"), "fp_rf": (FP_FILE, "fp_registers")}

AnyMachine = TypeVar("AnyMachine", bound=Microarchitecture)


def thread_machine(machine: AnyMachine, classes: Mapping[str, str], threads: int) -> AnyMachine:
    """The machine as one thread sees it: with its own part of whatever is partitioned."""
    parts = {name: threads if sharing == PARTITIONED else 1 for name, sharing in classes.items()}
    # The front end's queues run in order, so threads can share them only by dividing them.
    parts["fetch_queue"] = parts["decode_queue"] = 1 if classes["idu"] == PRIVATE else threads
    parts |= {key: parts[structure] for structure, (_, key) in _REGISTER_FILES.items()}
    sizes: dict[str, dict[str, int]] = {"core": {}, "branch": {}, "memory": {}}

    def shrink(section: str, key: str, size: float) -> None:
        if size < 1:
            whole = getattr(getattr(machine, section), key)
            raise InputError(f"{section}.{key} = {whole} is too small to partition among {threads} threads")
        sizes[section][key] = int(size)

    for key in ("iq", "rob", "ldb", "stb", "int_registers", "fp_registers", "fetch_queue", "decode_queue"):
        shrink("core", key, getattr(machine.core, key) // parts[key])
    # Tables are divided by index bits, so three threads get a quarter each.
    index_bits = {name: (count - 1).bit_length() for name, count in parts.items()}
    shrink("branch", "btb_sets", machine.branch.btb_sets >> index_bits["branch_tables"])
    for key in ("history_bits", "indirect_bits"):
        shrink("branch", key, getattr(machine.branch, key) - index_bits["branch_tables"])
    for cache in CACHES:
        part_kb = getattr(machine.memory, f"{cache}_kb") / 2 ** index_bits[cache]
        divides = part_kb.is_integer() and machine.memory.sets(cache) >= 2 ** index_bits[cache]
        shrink("memory", f"{cache}_kb", part_kb if divides else 0)
    shrink("memory", "l1d_fills", machine.memory.l1d_fills // parts["l1d"])
    return machine.model_copy(
        update={name: getattr(machine, name).model_copy(update=changes) for name, changes in sizes.items()}
    )


def free_entries(
    part: Microarchitecture, classes: Mapping[str, str], register_files: Sequence[Array]
) -> Array:
    """By STRUCTURES, what each thread may take of its machine `part`, and in a last row what all may."""
    threads = len(register_files)
    free = np.zeros((threads + 1, len(STRUCTURES)), np.int64)
    for place, structure in enumerate(STRUCTURES):
        file, key = _REGISTER_FILES.get(structure, (None, ""))
        entries = getattr(part.core, key or structure)
        architectural = np.array([np.count_nonzero(files == file) for files in register_files])
        if classes[structure] == SHARED:
            free[:, place] = entries - architectural.sum()
        else:
            free[:threads, place] = entries - architectural
            free[threads, place] = free[:threads, place].sum()
        if key and (missing := OPERAND_SLOTS - int(free[:, place].min())) > 0:
            needed = (entries + missing) * (threads if classes[structure] == PARTITIONED else 1)
            raise InputError(
                f"core.{key} is too few for the {architectural.sum()} architectural registers of {threads} "
                f"thread{'s' * (threads > 1)}; renaming needs at least --set core.{key}={needed}"
            )
    return free
