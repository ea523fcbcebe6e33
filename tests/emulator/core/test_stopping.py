import random
from functools import cache

import numpy as np
import pytest
from builders import FILES, Op, block_of, in_blocks, random_ops, random_settings
from needs import quick_first
from twins.core import SteppedCore

from emulator.core.trace_driven.core import Core
from emulator.core.trace_driven.stopping import StoppingCore
from emulator.machine import load_machine

STAGES = ["fetch", "decode", "dispatch", "issue", "complete", "commit"]


def timeline(ops, machine, controls, window_cycles=1 << 30, block_length=1 << 30):
    core, window, parts = StoppingCore(machine, FILES), 0, []
    core.control(*controls(0))
    for block in in_blocks(block_of(ops), block_length):
        left, (count, timings) = len(block), core.begin(block, (window + 1) * window_cycles)
        parts.append(timings[len(timings) - count :])
        while left := left - count:
            window += 1
            core.control(*controls(window))
            count, timings = core.resume((window + 1) * window_cycles)
            parts.append(timings[len(timings) - count :])
            assert (parts[-1]["dispatch"] // window_cycles == window).all()
    return np.concatenate(parts)


@pytest.mark.parametrize("seed", quick_first(12, range(36)))
def test_with_changing_controls_the_core_equals_its_twin(seed):
    ops, machine, draw = (
        random_ops(seed, 300),
        load_machine("default", random_settings(seed)),
        random.Random(seed),
    )
    window_cycles = draw.choice([3, 17, 100, 400])

    @cache
    def controls(window):
        caps = (draw.choice([1, size, draw.randint(1, size)]) for size in (machine.core.rob, machine.core.iq))
        return *caps, draw.random() < 0.4

    timings = timeline(ops, machine, controls, window_cycles, [1, 37, 500][seed % 3])
    twin = SteppedCore(ops, machine)
    twin.controls = lambda cycle: controls(cycle // window_cycles)
    assert timings[STAGES].tolist() == [
        tuple(getattr(each, s) for s in STAGES) for each in twin.run().flights
    ]


@pytest.mark.parametrize(("redundant", "cycles"), [(False, 100), (True, 200)])
def test_redundant_execution_halves_the_rate_of_the_units(redundant, cycles):
    issues = timeline([Op() for _ in range(1000)], load_machine(), lambda _: (192, 64, redundant))["issue"]
    assert issues[900] - issues[300] == cycles  # 600 instructions on 6 integer units


@pytest.mark.parametrize(("clock_ratio", "memory_cycles"), [(0.5, 100), (1, 200), (8, 1600)])
def test_memory_keeps_its_nanoseconds(clock_ratio, memory_cycles):
    chain = [Op(to=[1], of=[1], loads=(0x100000 + 4160 * i,)) for i in range(30)]
    timings = timeline(chain, load_machine(), lambda _: (192, 64, False, clock_ratio))
    assert set(np.diff(timings["complete"][20:])) == {memory_cycles + 10 + 3}


def test_on_a_deep_hierarchy_stops_change_nothing_and_dram_keeps_its_nanoseconds():
    ops, machine = random_ops(4, 300), load_machine("champsim-stock")
    stopped = timeline(ops, machine, lambda _: (machine.core.rob, machine.core.iq, False, 0.5), 50)
    keys = ("cas", "rcd", "rp", "line", "turnaround", "refresh", "refresh_interval")
    halved = {
        f"memory.{key}": max(1, round(getattr(machine.memory, key) / 2))
        for key in ("latency_cycles", *(f"dram_{key}_cycles" for key in keys))
    }
    built = Core(load_machine("champsim-stock", halved), FILES).advance(block_of(ops))[-len(ops) :]
    assert stopped[STAGES].tolist() == built[STAGES].tolist()
