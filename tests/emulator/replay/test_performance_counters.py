"""Predictors hear the core's counters, and nothing that the truth worked out."""

import numpy as np
import pytest
from builders import random_ops, replay_ops

from emulator.replay.truth import Truth

QUEUES = ("iq", "rob", "ldb", "stb")
SETTINGS = {"monitor.window_cycles": 1024, "monitor.sample_cycles": 64}


def test_the_truths_row_does_not_reach_a_predictor(monkeypatch):
    class Spoiling:
        def __init__(self, rows):
            self.put = lambda row: rows.put(row | {f"{queue}_occupancy": -1.0 for queue in QUEUES})

    honest = replay_ops(random_ops(1, 2000), SETTINGS, predictors=("occupancy",))
    run = Truth.run
    monkeypatch.setattr(Truth, "run", lambda own, got, rows, *rest: run(own, got, Spoiling(rows), *rest))
    assert replay_ops(random_ops(1, 2000), SETTINGS, predictors=("occupancy",)).windows == honest.windows


@pytest.mark.parametrize("release", ["commit", "complete"])
def test_without_a_wrong_path_the_counters_agree_with_the_ace_accounting(release):
    ops = [op for op in random_ops(2, 2000) if not op.branch]
    windows = replay_ops(ops, SETTINGS | {"core.ldb_release": release}, block_length=300).windows
    for structure in (*QUEUES, "rf"):
        counted = windows[f"{structure}_occupancy"].to_numpy()
        assert counted.any()
        assert np.array_equal(counted, windows[f"{structure}_committed_occupancy"].to_numpy())
