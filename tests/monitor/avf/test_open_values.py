"""The last use of each register, where there is no deadness."""

import numpy as np
import pytest

from monitor.avf.unknown import OpenValues
from monitor.base.instructions import INSTRUCTION, register_files
from monitor.base.timeline import TIMING

INT, FP = list(range(1, 20)), list(range(20, 40))


@pytest.mark.parametrize("lengths", [[1], [5, 1, 8], [300, 3, 40]])
def test_it_agrees_with_following_each_instruction_in_order(lengths):
    draw, last_uses, cycle = np.random.default_rng(len(lengths)), dict.fromkeys(range(45), 0), 0
    values = OpenValues(register_files(INT, FP))
    for length in lengths:
        rows, timings = np.zeros(length, INSTRUCTION), np.zeros(length, TIMING)
        for side in ("sources", "destinations"):
            rows[side] = draw.integers(0, 45, (length, 4)) * (draw.random((length, 4)) < 0.4)
        timings["issue"] = cycle + np.arange(length) + draw.integers(0, 30, length)
        timings["complete"], cycle = timings["issue"] + draw.integers(1, 9, length), cycle + length
        values.add(rows, timings)
        for row, timing in zip(rows, timings, strict=True):
            last_uses |= {
                number: max(last_uses[number], timing["issue"]) for number in row["sources"].tolist()
            }
            last_uses |= dict.fromkeys(row["destinations"].tolist(), timing["complete"])
        assert values.bit_cycles(cycle + 10) == {
            name: sum(64 * max(0, cycle + 10 - last_uses[number]) for number in numbers)
            for name, numbers in (("rf", INT), ("fp_rf", FP))
        }
