"""Flips every bit of a small machine, and makes wild system calls. A test runs it with bounds checks on."""

import json
import random
import resource
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
from engines import machine_with, new_core
from random_programs import random_program
from riscv import A0, A7, DATA, elf, encode

from emulator.core.executing.bits import MEANINGS
from emulator.core.executing.faults import targets
from emulator.core.executing.state import CORE, at
from emulator.core.functional.interpreter import Interpreter
from emulator.core.functional.pages import Pages
from emulator.studies.injection.trials import Experiment, Injector, Strike
from emulator.workloads.programs.elf import parse_executable
from emulator.workloads.programs.execution import Execution
from emulator.workloads.programs.linux.memory import STACK_TOP
from emulator.workloads.programs.linux.table import CALLS
from emulator.workloads.programs.program import Program
from monitor.base.jit import kernel

CYCLES = 3
HOST_EVENTS = ("open", "os", "socket", "subprocess", "shutil", "tempfile")


def small_machine(recovery):
    """No size is a power of two, so every index can be past the end."""
    sizes = {"iq": 5, "rob": 6, "ldb": 3, "stb": 3, "int_registers": 41, "fp_registers": 41}
    return machine_with(
        core={**sizes, "width": 2, "fetch_queue": 3, "decode_queue": 3, "recovery": recovery},
        branch={"history_bits": 4, "btb_sets": 4, "indirect_bits": 2, "return_stack": 3},
        memory={"l1i_kb": 1, "l1d_kb": 1, "l2_kb": 2, "l1d_fills": 1, "latency_cycles": 5},
    )


def tiny_experiment(seed, machine):
    """And the cycles of its random part, which lies between setting and saving the registers."""
    program = Program(parse_executable("tiny", random_program(seed, 200)))
    core, execution = new_core(program, machine, 10_000)
    execution.run(10_000)
    assert execution.ending
    commits = core.take_log().committed["commit"].tolist()
    return Experiment(program, machine, core.instructions + 1), range(commits[70], commits[-80])


def every_bit(machine, seed):
    """A register's bit is flipped in one of the cycles, and any other in all."""
    rng, outcomes = random.Random(seed), Counter()
    experiment, cycles = tiny_experiment(seed, machine)
    injectors, cycles = (
        (Injector(experiment), Injector(replace(experiment, plain=True))),
        rng.sample(cycles, CYCLES),
    )
    strikes = [
        Strike(cycle, name, entry, bit)
        for name, target in targets(machine, machine.fields).items()
        for entry in range(target.entries)
        for bit in range(target.entry_bits)
        for cycle in ([rng.choice(cycles)] if name.endswith("rf") else cycles)
    ]
    for strike in sorted(strikes):
        outcomes[" ".join(injector.trial(strike).outcome for injector in injectors)] += 1
    return outcomes


def wild_calls(rounds):
    """Each call, with arguments that are a flip away from plausible ones."""
    data = b"".join(path.ljust(32, b"\0") for path in (b"in.txt", b"out.txt", b"other.txt", b".", b".."))
    executable = parse_executable("wild", elf([encode("ecall")] * 8, data))
    program = Program(executable, readable={"in.txt": b"text"}, writable=("out.txt",))
    rng, hart, calls = random.Random(0), Interpreter(Pages()), 0
    plausible = [0, 0, 1, 2, 3, 8, 0x22, 0x42, -1, -100, 4096, STACK_TOP - 4096, *range(DATA, DATA + 192, 32)]
    start = Execution.start(program, hart)
    for _ in range(rounds):
        hart.pages.begin_trial()
        hart.pc, execution = executable.entry, Execution(hart, start.process, is_borrowed=True)
        for number in rng.choices(list(CALLS), k=8):
            for register in range(A0, A7):
                hart[register] = rng.choice(plausible) ^ (rng.random() < 0.2) << rng.randrange(64)
            hart[A7], calls = number, calls + (not execution.ending)
            execution.run(hart.instructions + 1)
        execution.process.outcome()
        hart.pages.end_trial()
    return calls


@kernel
def _peek(cores, nested, constant):
    return at(cores[0].iq_order, nested) + at(MEANINGS, constant).kind


def is_caught(nested, constant):
    try:
        _peek(np.zeros(1, CORE), nested, constant)
    except IndexError:
        return True
    return False


def peak_mib():
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 20
    # On Linux, getrusage would give the peak of the test runner that started this process.
    return int(Path("/proc/self/status").read_text().partition("VmHWM:")[2].split()[0]) >> 10


if __name__ == "__main__":
    report = {
        "caught": [is_caught(0, 0), is_caught(CORE["iq_order"].shape[0], 0), is_caught(0, len(MEANINGS))]
    }
    warm_up = tiny_experiment(0, small_machine("walk"))[0]  # compiled kernels are files too
    Injector(warm_up)
    new_core(warm_up.program, warm_up.machine)[0].hand_over(Interpreter(Pages()))
    machines, reached = {recovery: small_machine(recovery) for recovery in ("walk", "checkpoint")}, []
    sys.addaudithook(lambda event, arguments: event.split(".")[0] in HOST_EVENTS and reached.append(event))
    report["outcomes"] = sum(
        (every_bit(machine, seed) for seed, machine in enumerate(machines.values())), Counter()
    )
    report["calls"], report["reached"] = wild_calls(2000), reached[:]
    print(json.dumps(report | {"peak_mib": peak_mib()}))
