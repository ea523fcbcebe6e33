"""A netlist as arrays of truth tables, and the kernels that evaluate it without delays.

A row of pins holds the number of inputs, the output net and the input nets. What a register stores is a net
of its own, from which gates make its outputs. A tri-state bus is a chain of multiplexers, and floats low.
"""

from collections.abc import Iterable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np

from emulator.studies.circuit.models.cells import (
    MOST_STATE_BITS,
    Level,
    Library,
    Logic,
    Storage,
    support,
    truth_table,
)
from emulator.studies.circuit.models.netlist import HIGH, LOW, Named, Netlist
from monitor.base.errors import InputError
from monitor.base.jit import Array, inline, kernel

COUNT, OUTPUT, INPUTS = 0, 1, 2  # in a row of pins
CLOCKED, CAPTURED, HELD = 0, 1, 2  # a register's tables: its clock, and its value with and without an edge
SETTLED = -1
_MOST_PASSES = 10_000  # ripple counters and latches in series take one each
_MOST_NAMED = 6


class Network(NamedTuple):
    gate_pins: Array  # each gate comes after those that feed it
    gate_tables: Array
    register_pins: Array
    register_tables: Array
    state_pins: Array  # of every instance
    input_nets: Array  # in the order of Netlist.input_bits
    output_nets: Array
    initial_values: Array


@inline
def _state(pins: Array, row: int, values: Array) -> int:
    state = 0
    for bit in range(pins[row, COUNT]):
        state |= np.int64(values[pins[row, INPUTS + bit]]) << bit  # type: ignore[assignment]
    return state


@inline
def _sweep(pins: Array, tables: Array, values: Array) -> None:
    for gate in range(len(tables)):
        values[pins[gate, OUTPUT]] = tables[gate] >> _state(pins, gate, values) & 1


@kernel
def settle(network: Network, values: Array, clocks: Array) -> int:
    """Follow a change of inputs to its end. Gives SETTLED, or a register that keeps changing.

    `clocks` holds the level that each register's clock had before.
    """
    pins, tables, restless = network.register_pins, network.register_tables, SETTLED
    for _ in range(_MOST_PASSES):
        _sweep(network.gate_pins, network.gate_tables, values)
        restless = SETTLED
        for register in range(len(clocks)):
            state = _state(pins, register, values)
            clock = tables[register, CLOCKED] >> state & 1
            stored = tables[register, CAPTURED if clock > clocks[register] else HELD] >> state & 1
            clocks[register] = clock
            if stored != values[pins[register, OUTPUT]]:
                values[pins[register, OUTPUT]] = stored
                restless = register
        if restless == SETTLED:
            break
    return restless


@kernel
def clock_all(network: Network, values: Array) -> None:
    """One edge at every register, whatever its clock does."""
    pins, tables = network.register_pins, network.register_tables
    _sweep(network.gate_pins, network.gate_tables, values)
    for register in range(len(pins)):
        values[pins[register, OUTPUT]] = tables[register, CAPTURED] >> _state(pins, register, values) & 1


@kernel
def add_states(state_pins: Array, values: Array, weight: float, totals: Array) -> None:
    for instance in range(len(state_pins)):
        totals[instance, _state(state_pins, instance, values)] += weight


def build_network(netlist: Netlist, library: Library) -> Network:
    return _Builder(netlist, library).network()


def _pins(rows: Sequence[tuple[int, Sequence[int]]]) -> Array:
    padded = [[len(nets), output, *nets, *[LOW] * (MOST_STATE_BITS - len(nets))] for output, nets in rows]
    return np.array(padded, np.int32).reshape(len(rows), INPUTS + MOST_STATE_BITS)


def _tables(tables: Iterable[object]) -> Array:
    return np.array(list(tables), np.uint64).view(np.int64)


def _register_tables(logic: Logic, storage: Storage) -> tuple[int, int, int]:
    def held(state: int) -> int:
        return storage.held(state, state >> len(logic.inputs))

    def captured(state: int) -> int:
        return storage.held(state, storage.data.holds(state)) if storage.on_edge else held(state)

    clocked = truth_table(logic.bits, storage.clock.holds)
    return clocked, truth_table(logic.bits, captured), truth_table(logic.bits, held)


def _narrowed(table: int, bits: int) -> tuple[int, list[int]]:
    """Over only the bits that matter, or a flip-flop's output would seem to depend on its data."""
    used = support(table, bits)
    spread = [sum((state >> k & 1) << bit for k, bit in enumerate(used)) for state in range(1 << len(used))]
    return truth_table(len(used), lambda state: table >> spread[state] & 1), used


def _bus_table(enable: Level) -> int:
    """Over the enable, the buffer's value, and the bus without this buffer."""
    return truth_table(3, lambda state: state >> (1 if state & 1 == enable.value else 2) & 1)


class _Builder:
    def __init__(self, netlist: Netlist, library: Library) -> None:
        self._netlist, self._library = netlist, library
        self._initial = [int(net == HIGH) for net in range(netlist.net_count)]
        self._gates: dict[int, tuple[int, Sequence[int]]] = {}  # by output: the table and the inputs
        self._buffers: dict[int, list[tuple[Level, int, int]]] = {}  # by bus: the enable, its net, the value

    def network(self) -> Network:
        self._check_drivers()
        logics = {name: cell.logic for name, cell in self._library.items()}
        narrow = {
            name: [_narrowed(o.table, each.bits) for o in each.outputs] for name, each in logics.items()
        }
        rules = {name: _register_tables(each, each.storage) for name, each in logics.items() if each.storage}
        states, registers, register_tables = [], [], []
        for instance in self._netlist.instances:
            logic, nets = logics[instance.cell], instance.inputs
            if logic.storage:
                nets = (*nets, self._new_net(instance.starts_high))
                registers.append((nets[-1], nets))
                register_tables.append(rules[logic.name])
            states.append((LOW, nets))
            for output, net, (table, used) in zip(
                logic.outputs, instance.outputs, narrow[logic.name], strict=True
            ):
                if enable := output.enable:
                    bus, net = net, self._new_net()
                    self._buffers.setdefault(bus, []).append((enable, nets[enable.bit], net))
                self._gates[net] = table, [nets[bit] for bit in used]
        outside = [net for _, net in self._netlist.input_bits()]
        inputs = [
            self._new_net() if net in self._gates or net in self._buffers or net <= HIGH else net
            for net in outside
        ]
        self._join_buses(dict(zip(outside, inputs, strict=True)))
        order = self._order()
        return Network(
            _pins([(net, self._gates[net][1]) for net in order]),
            _tables(self._gates[net][0] for net in order),
            _pins(registers),
            _tables(register_tables).reshape(-1, 3),
            _pins(states),
            np.array(inputs, np.int64),
            np.array([net for _, net in self._netlist.output_bits()], np.int64),
            np.array(self._initial, np.uint8),
        )

    def _new_net(self, value: int = 0) -> int:
        self._initial.append(value)
        return len(self._initial) - 1

    def _join_buses(self, from_outside: dict[int, int]) -> None:
        for bus, buffers in self._buffers.items():
            rest = from_outside.get(bus, LOW)
            for count, (enable, enable_net, value) in enumerate(buffers, 1):
                joined = bus if count == len(buffers) else self._new_net()
                self._gates[joined] = _bus_table(enable), (enable_net, value, rest)
                rest = joined

    def _check_drivers(self) -> None:
        netlist = self._netlist
        fixed = {
            LOW,
            HIGH,
            *(net for port in netlist.ports if port.direction == "input" for net in port.nets),
        }
        for net, drivers in netlist.drivers().items():
            outputs = (self._library[netlist.instances[index].cell].logic.outputs[0] for index in drivers)
            if net in fixed or (len(drivers) > 1 and not all(output.enable for output in outputs)):
                signal = netlist.signals.get(net) or self._module_driving(net, "a signal")
                raise InputError(f"{signal.place}: {signal.name} has more than one driver")

    def _order(self) -> list[int]:
        feeds = {net: inputs for net, (_, inputs) in self._gates.items()}
        try:
            return [net for net in TopologicalSorter(feeds).static_order() if net in feeds]
        except CycleError as error:
            loop = error.args[1][1:]
        named = [self._netlist.signals[net] for net in loop if net in self._netlist.signals]
        named = named or [self._module_driving(min(loop), "signals")]
        names = ", ".join(signal.name for signal in named[:_MOST_NAMED])
        raise InputError(
            f"{named[0].place}: there is a combinational loop through {names}; break it with a register"
        )

    def _module_driving(self, net: int, what: str) -> Named:
        path = self._netlist.instances[self._netlist.drivers()[net][0]].path
        return Named(
            f"{what} in module {self._netlist.modules[path].name}", self._netlist.modules[path].place
        )
