"""Li's predictor: set an error bit in a random entry, and see whether it reaches a point of failure.

The bit passes from sources to results. A load, store or branch that commits with it is a failure. Only one
injection is under way at a time, and all bits are cleared before the next.
"""

import numpy as np
import simpy

from monitor.base.instructions import (
    CONTROL,
    FP_FILE,
    INT_FILE,
    LOAD,
    NO_FILE,
    OPERAND_SLOTS,
    REGISTERS,
    STORE,
)
from monitor.base.jit import Array, Record, inline, kernel
from monitor.base.signals import Process
from monitor.hardware.predictors.wiring import LFSR_BITS, Commits, Hardware, Wiring
from monitor.hardware.sampler import Burst, Clock

_FILES = {"iq": NO_FILE, "rob": NO_FILE, "ldb": NO_FILE, "rf": INT_FILE, "fp_rf": FP_FILE}
_FAILURE_POINTS = LOAD | STORE | CONTROL
_INJECTION = np.dtype([("cycle", "i8"), ("under_way", "?"), ("bits", "u1", REGISTERS)], align=True)


def _injection_cycles(hardware: Hardware) -> int:
    """An assumption: twice an HMU's wait, as the bit has further to go."""
    return min(2 * hardware.settings.sample_cycles, hardware.settings.window_cycles)


class ErrorBits:
    def registers(self, hardware: Hardware) -> dict[str, dict[str, int]]:
        injections = -(-hardware.settings.window_cycles // _injection_cycles(hardware))
        return {
            structure: {
                "error bits": sum(hardware.entries[name] for name in {structure, "iq", "rob", "rf", "fp_rf"}),
                "random source": LFSR_BITS,
                "failure counter": injections.bit_length(),
                "cycle counter": hardware.cycle_counter_bits,
            }
            for structure in _FILES
        }

    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        clock = Clock(_injection_cycles(wiring.hardware), prompt=True)
        outputs = {structure: simpy.Store(wiring.env) for structure in _FILES}
        for structure, estimates in outputs.items():
            inputs = wiring.tap(structure, name, clock), wiring.commits()
            wiring.env.process(_inject(_FILES[structure], wiring.register_files, clock, *inputs, estimates))
        return outputs


def _inject(
    file: int, files: Array, clock: Clock, bursts: simpy.Store, spans: simpy.Store, estimates: simpy.Store
) -> Process:
    injection = np.zeros(1, _INJECTION)
    injections = failures = 0
    while True:
        burst: Burst = yield bursts.get()
        commits: Commits = yield spans.get()
        picks = burst.committed
        takes_hold = picks["commit"] - picks["picked"] <= clock.cycles
        if file != NO_FILE:  # a result overwrites whatever was injected before it
            takes_hold &= picks["complete"] <= picks["picked"]
        injections += burst.samples
        failures += _failures(
            picks[takes_hold],
            commits.first_instruction,
            commits.instructions,
            commits.timings,
            files,
            file,
            clock.cycles,
            injection,
        )
        if burst.ends_window:
            # A window's last injection can fail in the next.
            estimates.put(min(1.0, failures / injections) if injections else None)
            injections = failures = 0


@kernel
def _failures(
    picks: Array,
    first_instruction: int,
    instructions: Array,
    timings: Array,
    files: Array,
    file: int,
    wait_cycles: int,
    state: Array,
) -> int:
    injection, failures, row = state[0], 0, 0
    for place in range(len(picks) + 1):
        stop = picks[place].instruction - first_instruction if place < len(picks) else len(instructions)
        while injection.under_way and row < stop and timings[row].commit <= injection.cycle + wait_cycles:
            in_error = False
            # An instruction that issued before the injection read a sound value.
            for slot in range(OPERAND_SLOTS * (timings[row].issue > injection.cycle)):
                in_error |= injection.bits[instructions[row].sources[slot]] != 0
            failures += _commit(injection, instructions[row], in_error)
            row += 1
        if place < len(picks):
            pick = picks[place]
            injection.cycle, injection.under_way, row = pick.picked, True, stop + (pick.mapping == 0)
            injection.bits[:] = False
            if pick.mapping:
                injection.bits[pick.mapping] = True
            elif file == NO_FILE:
                failures += _commit(injection, instructions[stop], True)
            else:
                for register in instructions[stop].destinations:
                    if files[register] == file:
                        injection.bits[register] = True
                        break
    return failures


@inline
def _commit(injection: Record, instruction: Record, in_error: bool) -> bool:
    """Whether it is a failure."""
    for register in instruction.destinations:
        injection.bits[register] = in_error and register != 0
    fails: bool = in_error and instruction.traits & _FAILURE_POINTS != 0
    injection.under_way = not fails
    return fails
