"""The first commit in which a faulty run differs from the fault-free one."""

import numpy as np

from emulator.core.executing.state import NEVER
from emulator.riscv import semantics
from emulator.studies.injection.story.logged_run import Facts, LoggedRun, hexadecimal
from monitor.base.jit import Array

_COMPARED = ("pc", "execution", "address", "data", "result")


def first_difference(fault_free: LoggedRun, faulty: LoggedRun) -> Facts | None:
    """From their latest steps on. None if the two agree for as long as both commit."""
    runs = fault_free, faulty
    waiting = [run.log.committed for run in runs]
    while True:
        count = min(map(len, waiting))
        expected, actual = (
            _visible(notes[:count], run.core.code.rows) for notes, run in zip(waiting, runs, strict=True)
        )
        if len(differences := np.argwhere(expected != actual)):
            row, column = differences[0].tolist()
            what, values = _COMPARED[column], (expected[row, column], actual[row, column])
            texts = ("executed", "not executed") if what == "execution" else map(hexadecimal, values)
            return {
                "cycle": int(waiting[1][row]["commit"]),
                "instruction": faulty.instruction(waiting[1][row]),
                "what": what,
                **dict(zip(("expected", "actual"), texts, strict=True)),
            }
        waiting = [notes[count:] for notes in waiting]
        for side, run in enumerate(runs):
            if not len(waiting[side]):
                if run.has_ended:
                    return None
                run.step()
                waiting[side] = run.log.committed


def _visible(notes: Array, code_rows: Array) -> Array:
    """What the architecture shows of each commit, in the columns of _COMPARED."""
    rows = code_rows[notes["row"]]
    size_bytes = 1 << (rows["variant"] & semantics.SIZE_MASK).astype(np.uint64)
    stored = notes["b"] & (~np.uint64(0) >> 64 - 8 * size_bytes).view(np.int64)
    accesses = np.isin(rows["kind"], (semantics.LOAD, semantics.STORE, semantics.ATOMIC))
    stores = np.isin(rows["kind"], (semantics.STORE, semantics.ATOMIC))
    has_result = rows["rd"] != 0
    is_executed = (notes["complete"] != NEVER) & has_result | (notes["issue"] != NEVER) & stores
    return np.column_stack(
        [notes["pc"], is_executed, notes["address"] * accesses, stored * stores, notes["result"] * has_result]
    )
