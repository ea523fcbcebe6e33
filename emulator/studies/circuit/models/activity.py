"""Replays recorded inputs on the netlist: how long cells spend in each state, and how nets switch."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from emulator.studies.circuit.models.gates import COUNT, OUTPUT, SETTLED, Network, add_states, settle
from emulator.studies.circuit.models.netlist import Netlist
from emulator.studies.circuit.models.recording import UNKNOWN, Recording
from monitor.base.errors import InputError
from monitor.base.jit import Array

_ROWS_PER_REPORT = 256


@dataclass(frozen=True)
class Activity:
    cycles: float
    state_shares: Array  # instances by states
    toggles_per_cycle: Array  # of each net
    compared_bits: int  # output bits that the source gave a known value when they were due
    mismatched_bits: int
    first_mismatch: str


def replay(netlist: Netlist, network: Network, recording: Recording) -> Iterator[Array]:
    """Every net's value in each row of the recording. The array is reused."""
    values = network.initial_values.copy()
    clocks = np.ones(len(network.register_pins), np.uint8)  # so that the start is no edge
    inputs = recording.inputs
    changed = np.insert((inputs[1:] != inputs[:-1]).any(axis=1), 0, True)
    for row in range(len(inputs)):
        if changed[row]:
            values[network.input_nets] = inputs[row]
            if (restless := settle(network, values, clocks)) != SETTLED:
                raise InputError(_oscillation(netlist, network, restless, recording.time_ps[row]))
        yield values


def measure_activity(
    netlist: Netlist,
    network: Network,
    recording: Recording,
    most_cycles: float = np.inf,
    on_progress: Callable[[float], None] = lambda fraction: None,
) -> Activity:
    lengths = counted_steps(recording, most_cycles)
    totals = np.zeros((len(netlist.instances), 1 << int(network.state_pins[:, COUNT].max())))
    toggles, before = np.zeros(len(network.initial_values), np.int32), None
    outputs = np.zeros((len(lengths), len(network.output_nets)), np.uint8)
    for row, (length, values) in enumerate(
        zip(lengths.tolist(), replay(netlist, network, recording), strict=False)
    ):
        outputs[row] = values[network.output_nets]
        if length:
            add_states(network.state_pins, values, length, totals)
            if before is not None:
                toggles += values ^ before
            before = values.copy()
        if row % _ROWS_PER_REPORT == 0:
            on_progress(row / len(lengths))
    expected, cycles = recording.outputs[: len(lengths)], float(lengths.sum())
    compared = recording.compared[: len(lengths), None] & (expected != UNKNOWN)
    wrong = compared & (expected != outputs)
    first = ""
    if wrong.any():
        row, bit = map(int, np.unravel_index(wrong.argmax(), wrong.shape))
        first = f"{netlist.output_bits()[bit][0]} in cycle {int(lengths[:row].sum()):,}"
    return Activity(cycles, totals / cycles, toggles / cycles, int(compared.sum()), int(wrong.sum()), first)


def counted_steps(recording: Recording, most_cycles: float) -> Array:
    """The lengths of the recording's rows, until they make up that many cycles."""
    return recording.cycles[: np.searchsorted(recording.cycles.cumsum(), most_cycles - 1e-6) + 1]


def _oscillation(netlist: Netlist, network: Network, register: int, time_ps: int) -> str:
    stored = network.register_pins[register, OUTPUT]
    index = int(np.flatnonzero((network.state_pins[:, OUTPUT + 1 :] == stored).any(axis=1))[0])
    signal = netlist.signal_driven_by([index])[0] or netlist.modules[netlist.instances[index].path]
    return (
        f"{signal.place}: the register {signal.name} oscillates at {time_ps / 1000:g} ns: "
        "it feeds itself through an open latch, or through its own clock or reset"
    )
