"""PVS values from a stretch of the program, worked out before the replay as a compiler would."""

import numpy as np

from monitor.avf.deadness import Liveness
from monitor.avf.pvs import PvsValues
from monitor.avf.register_ace import NeededValues
from monitor.instructions import FP_FILE, INT_FILE, Block
from monitor.jit import Array
from monitor.timeline import TIMING

TRAINING_INSTRUCTIONS = 1 << 18


def profile(blocks: list[tuple[Block, Liveness]], register_files: Array) -> PvsValues:
    """The live fractions of instructions and of architectural registers, with instructions as time."""
    total = sum(len(block) for block, _ in blocks)
    needed = NeededValues(register_files, total + 1)
    done = dead = 0
    for block, liveness in blocks:
        steps = np.empty(len(block), TIMING)
        for stage in ("dispatch", "issue", "complete", "commit"):
            steps[stage] = np.arange(done, done + len(block)) + 1
        needed.add(block.instructions, liveness, steps)
        done += len(block)
        dead += int(np.count_nonzero(liveness.instructions["dead"]))
    live = needed.close_window(total) / total
    return PvsValues(
        int_registers=float(live[INT_FILE] / np.count_nonzero(register_files == INT_FILE)),
        fp_registers=float(live[FP_FILE] / np.count_nonzero(register_files == FP_FILE)),
        instructions=1 - dead / total,
    )
