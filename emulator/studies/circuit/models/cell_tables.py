"""One cell in Spice, walked through every change of one input from every state.

The walk gives each state's node voltages once for each way into it, which matters for nodes that float.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from emulator.studies.circuit.models.cells import FIRST_PIN, SUPPLY, Cell, Logic
from emulator.studies.circuit.models.ngspice import Conditions, Deck, Waveforms
from emulator.studies.circuit.models.tools import Scratch
from monitor.base.errors import InputError
from monitor.base.jit import Array

_STEP_S, _EDGE_S, _LONGEST_SPICE_STEP_S = 1e-9, 30e-12, 2e-10
_SLOW_STEP_S = 1e-7  # for a cell that does not keep up, as at a low voltage
_LOAD_FF = 1.0
_PRIMING_EDGES = 4  # of the clock, after which a register holds its data


@dataclass(frozen=True)
class CellTable:
    states: Array  # at each step of the walk
    volts: Array  # steps by nodes, at each step's end
    leakage_w: Array  # in each state
    toggle_j: Array  # for each input and then each output, with nothing on the outputs

    def mean_by_state(self, per_step: Array) -> Array:
        """From steps by columns to states by columns. States that cannot occur get 0."""
        visits = self.states == np.arange(len(self.leakage_w))[:, None]
        means: Array = visits @ per_step / np.maximum(visits.sum(axis=1, keepdims=True), 1)
        return means


def characterise(cell: Cell, conditions: Conditions, scratch: Scratch) -> CellTable:
    states, first = _walk(cell.logic)
    for step_s in (_STEP_S, _SLOW_STEP_S):
        bounds_s = np.arange(len(states) + 1) * step_s
        waveforms = _simulate(cell, conditions, states, bounds_s, scratch)
        ends = waveforms.last_moments_by(bounds_s[1:])[first:]
        volts = waveforms.volts(range(len(cell.nodes)), ends)
        if not (fault := _fault(cell.logic, states[first:], volts / conditions.vdd_v)):
            leakage_w = np.maximum(waveforms.amperes(SUPPLY)[ends], 0) * conditions.vdd_v
            toggle_j = _toggle_energy_j(cell.logic, conditions, waveforms, bounds_s, volts, leakage_w)
            table = CellTable(states[first:], volts, np.zeros(1 << cell.logic.bits), toggle_j)
            return replace(table, leakage_w=table.mean_by_state(leakage_w[:, None])[:, 0])
    raise InputError(
        f"cell {cell.logic.name} at {conditions.temperature_c:g} °C and {conditions.vdd_v:g} V "
        f"does not do in Spice what Liberty says: {fault}"
    )


def _walk(logic: Logic) -> tuple[Array, int]:
    """The states in order, and the step from which they are sure. It ends in the state of that step."""
    states = [0]
    if storage := logic.storage:
        states = [sum((1 - pin.value) << pin.bit for pin in (storage.clear, storage.preset) if pin)]
        for _ in range(_PRIMING_EDGES):
            states.append(logic.after_toggling(states[-1], storage.clock.bit))
    first, taken, pins = len(states) - 1, set[tuple[int, int]](), range(len(logic.inputs))

    def way_to(goal: Callable[[int], bool]) -> list[int] | None:
        ways = {states[-1]: list[int]()}
        for state in (reached := [states[-1]]):
            if goal(state):
                return ways[state]
            for other in (logic.after_toggling(state, pin) for pin in pins):
                if other not in ways:
                    ways[other] = [*ways[state], other]
                    reached.append(other)
        return None

    while (way := way_to(lambda state: any((state, pin) not in taken for pin in pins))) is not None:
        states += way
        pin = next(pin for pin in pins if (states[-1], pin) not in taken)
        taken.add((states[-1], pin))
        states.append(logic.after_toggling(states[-1], pin))
    return np.array(states + (way_to(states[first].__eq__) or [])), first + 1


def _simulate(
    cell: Cell, conditions: Conditions, states: Array, bounds_s: Array, scratch: Scratch
) -> Waveforms:
    deck, inputs = Deck(conditions), len(cell.logic.inputs)
    deck.add_cell(cell.logic.name, cell, range(len(cell.nodes)))
    for pin in range(inputs):
        deck.drive(FIRST_PIN + pin, states >> pin & 1, bounds_s, _EDGE_S)
    for pin in range(len(cell.logic.outputs)):
        deck.add_load(FIRST_PIN + inputs + pin, _LOAD_FF)
    longest_step_s = _LONGEST_SPICE_STEP_S * bounds_s[1] / _STEP_S
    return deck.run(bounds_s[-1], longest_step_s, scratch, f"cell {cell.logic.name}", cell.nodes.__getitem__)


def _fault(logic: Logic, states: Array, levels: Array) -> str | None:
    """The first output that is not within a tenth of the supply from what it should be."""
    for state, outputs in zip(states.tolist(), levels[:, FIRST_PIN + len(logic.inputs) :], strict=True):
        is_defined = not (logic.storage and all(logic.storage.overrides(state)))
        for output, level in zip(logic.outputs, outputs, strict=False):
            is_driven, expected = not output.enable or output.enable.holds(state), output.table >> state & 1
            if is_defined and is_driven and abs(level - expected) > 0.1:
                inputs = ", ".join(f"{name}={state >> bit & 1}" for bit, name in enumerate(logic.inputs))
                return (
                    f"with {inputs}, {output.name} is at {level:z.0%} of the supply and should be {expected}"
                )
    return None


def _toggle_energy_j(
    logic: Logic,
    conditions: Conditions,
    waveforms: Waveforms,
    bounds_s: Array,
    volts: Array,
    leakage_w: Array,
) -> Array:
    """Shares each step's energy among the pins that switched in it, by least squares."""
    inputs, steps, vdd_v = len(logic.inputs), len(volts), conditions.vdd_v
    high = volts[:, FIRST_PIN : FIRST_PIN + inputs + len(logic.outputs)] > vdd_v / 2
    toggled = high != np.roll(high, 1, axis=0)
    bounds_s = bounds_s[-steps - 1 :]
    energy_j = vdd_v * waveforms.charge_c(SUPPLY, bounds_s) - leakage_w * np.diff(bounds_s)
    for pin in range(inputs):  # whatever drives a pin pays for its charge once in two toggles
        energy_j += toggled[:, pin] * vdd_v * np.abs(waveforms.charge_c(FIRST_PIN + pin, bounds_s)) / 2
    energy_j -= (toggled & high)[:, inputs:].sum(axis=1) * _LOAD_FF * 1e-15 * vdd_v**2
    toggle_fj: Array = nnls(toggled.astype(float), energy_j * 1e15)[0]
    return toggle_fj * 1e-15
