"""No flip harms avfmon itself, statistics steer nothing, and the shortcuts agree with `plain`."""

import json
import os
import random
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from engines import machine_with, new_core
from every_bit import small_machine, tiny_experiment
from needs import TESTS, long_test
from riscv import BASE, EXIT, POINT_AT_DATA, encode, li, print_data, program

from emulator.core.executing.faults import targets
from emulator.core.functional import steps
from emulator.machine import load_machine
from emulator.studies.injection.outcomes import HANG, MASKED, OUTCOMES, SDC
from emulator.studies.injection.trials import Experiment, Injector, Strike
from emulator.workloads.programs.execution import Execution
from monitor.base.errors import InputError

RECOVERIES = ("walk", "checkpoint")


def random_strikes(machine, cycles, count, seed):
    rng, structures = random.Random(seed), list(targets(machine, machine.fields).items())
    return sorted(
        Strike(rng.choice(cycles), name, rng.randrange(target.entries), rng.randrange(target.entry_bits))
        for name, target in rng.choices(structures, k=count)
    )


@long_test
def test_no_bit_of_a_small_machine_and_no_wild_call_leaves_its_bounds():
    environment = os.environ | {"NUMBA_BOUNDSCHECK": "1", "PYTHONPATH": str(TESTS.parent)}
    done = subprocess.run(
        [sys.executable, TESTS / "every_bit.py"], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    report = json.loads(done.stdout)
    assert report["caught"] == [False, True, True]  # the checks cover nested and constant arrays
    assert report["reached"] == [] == list(Path().iterdir())
    assert report["calls"] > 10_000
    assert report["peak_mib"] < 2048  # the compiler's too
    agreed = [report["outcomes"][f"{outcome} {outcome}"] for outcome in OUTCOMES]
    trials = 2 * (3 * (5 * 102 + 6 * 98 + 3 * 72 + 3 * 124 + (63 + 10 + 9) * 6) + 82 * 64)
    assert sum(report["outcomes"].values()) == trials
    assert sum(agreed) >= 0.995 * trials


@pytest.mark.parametrize("recovery", RECOVERIES)
@pytest.mark.parametrize("bits", [1, 3])
def test_the_shortcuts_agree_with_plain_trials(recovery, bits):
    machine = machine_with(core={"recovery": recovery, "rob": 24, "iq": 12, "ldb": 6, "stb": 6})
    experiment, cycles = tiny_experiment(bits + 10, machine)
    fast, plain = (Injector(replace(experiment, bits=bits, plain=plain)) for plain in (False, True))
    pairs = [
        (fast.trial(strike), plain.trial(strike)) for strike in random_strikes(machine, cycles, 700, bits)
    ]
    occupied = [ours == theirs for ours, theirs in pairs if theirs.owner]
    assert {theirs.outcome for _, theirs in pairs} == set(OUTCOMES)
    assert all(theirs.outcome == MASKED for _, theirs in pairs if not theirs.owner)
    assert np.mean(occupied) >= 0.995


def test_a_trial_does_not_depend_on_those_before_it():
    experiment, cycles = tiny_experiment(4, small_machine("checkpoint"))
    strikes = random_strikes(experiment.machine, cycles, 300, 0)
    first, second = Injector(experiment), Injector(experiment)
    trials = [first.trial(strike) for strike in strikes]
    chosen = sorted(
        random.Random(0).sample(range(300), 100), key=lambda place: place % 3
    )  # it goes back twice
    assert [second.trial(strikes[place]) for place in chosen] == [trials[place] for place in chosen]


@pytest.mark.parametrize("recovery", RECOVERIES)
def test_scrambled_statistics_and_scratch_change_nothing(recovery):
    """Nor with a fault. The scrambled core is a copy, so that this also shows a copy to be whole."""
    experiment, cycles = tiny_experiment(5, machine := small_machine(recovery))
    rng = np.random.default_rng(0)
    for strike in random_strikes(machine, cycles, 12, 1):
        runs = [new_core(experiment.program, machine) for _ in range(2)]
        for core, execution in runs:
            core.until_cycle = strike.cycle
            execution.run(10_000)
            targets(machine, machine.fields)[strike.structure].flip(core.state, strike.entry, strike.bit)
        (core, execution), (source, others) = runs
        copy = type(core)(machine, machine.fields, source.pages)
        for name in copy.state.dtype.names[copy.state.dtype.names.index("iq") :]:
            _scramble(copy.state[name][:200], rng)
        copy.become(source)
        scrambled, stop = Execution(copy, others.process, is_borrowed=True), steps.PAUSED
        while stop == steps.PAUSED and core.instructions < 2000:
            for name in ("notes", "stb_owners", "register_owners", "candidates"):
                _scramble(copy.state[name][:200], rng)
            core.until_cycle = copy.until_cycle = core.cycle + int(rng.choice((1, 2, 50)))
            stop = execution.run(10_000)
            assert (scrambled.run(10_000), copy.cycle, copy.instructions) == (
                stop,
                core.cycle,
                core.instructions,
            )
        assert scrambled.process.outcome() == execution.process.outcome()


def _scramble(rows, rng):
    rows.view(np.uint8)[:] = rng.integers(256, size=rows.nbytes, dtype=np.uint8).reshape(
        rows.view(np.uint8).shape
    )


def counting_program():
    """x5 counts 3,000 rounds down. x6 is stored and overwritten, and x7 is printed at the end."""
    loop = [encode("addi", 5, 5, imm=-1), encode("sd", 0, BASE, 6, 8), li(6, 1), encode("bne", 0, 5, 0, -12)]
    start = [POINT_AT_DATA, li(7, 9), li(5, 1500), encode("add", 5, 5, 5)]
    return program([*start, *loop, encode("sd", 0, BASE, 7), *print_data(0, 16), *EXIT]), 4 + 12_000 + 9


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize(
    ("register", "bit", "outcome"), [(7, 0, SDC), (12, 0, MASKED), (5, 40, HANG), (5, 12, MASKED)]
)
def test_an_architectural_fault_is_followed_past_the_milestones(register, bit, outcome, plain):
    """A longer count changes no output, unless it is so long as to be a hang."""
    (tiny, instructions), machine = counting_program(), machine_with(core={"rob": 1})
    core, execution = new_core(tiny, machine)
    execution.run(4 + 4 * 100 + 2)
    strike = Strike(core.cycle - 1, "rf", int(core.state["rename_map"][register]), bit)
    assert Injector(Experiment(tiny, machine, instructions, plain=plain)).trial(strike).outcome == outcome


@pytest.mark.parametrize("error", [-1, 1])
def test_a_run_of_another_length_is_refused(error):
    tiny, instructions = counting_program()
    with pytest.raises(InputError, match="does not run the same way twice"):
        Injector(Experiment(tiny, load_machine(), instructions + error))
