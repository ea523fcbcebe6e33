"""Yosys's JSON netlist, flattened."""

import re
from collections.abc import Callable
from typing import Any

from emulator.studies.circuit.models.cells import Library
from emulator.studies.circuit.models.netlist import HIGH, LOW, Instance, InstancePath, Named, Netlist, Port
from monitor.base.errors import InputError

MOST_CELLS = 500_000
_LACKING = {"$_TBUF_": "a tri-state buffer", "$_DLATCH": "a latch", "$_DFF": "a flip-flop"}

Json = dict[str, Any]


def flatten(
    modules: Json, top_key: str, top_name: str, library: Library, in_users_terms: Callable[[str], str]
) -> Netlist:
    return _Flattener(modules, library, in_users_terms).netlist(top_key, top_name)


def _bit_names(name: str, wire: Json) -> list[str]:
    width, offset = len(wire["bits"]), wire.get("offset", 0)
    indices = range(offset, offset + width)[:: -1 if wire.get("upto") else 1]
    return [f"{name}[{index}]" for index in indices] if width > 1 else [name]


class _Flattener:
    """Every bit of every module instance is a wire, and wires that ports join make one net."""

    def __init__(self, modules: Json, library: Library, in_users_terms: Callable[[str], str]) -> None:
        self._modules, self._library, self._in_users_terms = modules, library, in_users_terms
        self._joined_to = [LOW, HIGH]
        self._instances: list[Instance] = []
        self._signals: list[tuple[int, Named]] = []
        self._places: dict[InstancePath, Named] = {}

    def netlist(self, top_key: str, top_name: str) -> Netlist:
        top = self._modules[top_key]
        port_wires = self._expand(top, (), top_name)
        numbers = {LOW: LOW, HIGH: HIGH}

        def net(wire: int) -> int:
            return numbers.setdefault(self._root(wire), len(numbers))

        ports = [
            Port(name, port["direction"], list(map(net, port_wires[name])), _bit_names(name, port))
            for name, port in top["ports"].items()
        ]
        instances = [
            each._replace(inputs=tuple(map(net, each.inputs)), outputs=tuple(map(net, each.outputs)))
            for each in self._instances
        ]
        used = ((self._root(wire), named) for wire, named in reversed(self._signals))  # the outermost wins
        signals = {numbers[root]: named for root, named in used if root in numbers and root > HIGH}
        return Netlist(instances, ports, len(numbers), signals, self._places)

    def _expand(self, module: Json, path: InstancePath, module_name: str) -> dict[str, list[int]]:
        """Gives the wires of its ports."""
        own: dict[int | str, int] = {"0": LOW, "1": HIGH, "x": LOW}

        def wire(bit: int | str) -> int:
            if bit not in own or bit == "z":
                own[bit] = self._new_wire()
            return own[bit]

        self._places[path] = Named(module_name, self._place(module))
        for name, signal in sorted(
            module["netnames"].items(), key=lambda item: item[0] not in module["ports"]
        ):
            if not signal["hide_name"] and "$" not in name:
                place = self._place(signal) or self._places[path].place
                for bit, bit_name in zip(signal["bits"], _bit_names(name, signal), strict=True):
                    self._signals.append((wire(bit), Named(".".join((*path, bit_name)), place)))
        for name, cell in module["cells"].items():
            pins = {pin: list(map(wire, bits)) for pin, bits in cell["connections"].items()}
            if cell["type"] in self._library:
                self._add_instance(path, name, cell, pins)
            else:
                inner = self._expand(
                    self._module_of(cell, path), (*path, name), self._source_name(cell["type"])
                )
                for port, wires in pins.items():
                    for pair in zip(wires, inner[port], strict=False):
                        low, high = sorted(map(self._root, pair))
                        self._joined_to[high] = low if high > HIGH else high
        return {name: list(map(wire, port["bits"])) for name, port in module["ports"].items()}

    def _add_instance(self, path: InstancePath, name: str, cell: Json, pins: dict[str, list[int]]) -> None:
        if len(self._instances) == MOST_CELLS:
            raise InputError(f"{self._places[()].name}: a design may have at most {MOST_CELLS:,} cells")
        logic = self._library[cell["type"]].logic
        inputs, outputs = (
            tuple((pins.get(pin) or [self._new_wire()])[0] for pin in names)
            for names in (logic.inputs, [output.name for output in logic.outputs])
        )
        starts_high = cell["parameters"].get("INIT") == "1"
        self._instances.append(Instance(path, name, logic.name, inputs, outputs, starts_high))

    def _module_of(self, cell: Json, path: InstancePath) -> Json:
        kind, parent = cell["type"], self._places[path]
        module: Json | None = self._modules.get(kind)
        if module and "blackbox" not in module["attributes"]:
            return module
        needs = next((name for start, name in _LACKING.items() if kind.startswith(start)), kind)
        cause = f"{kind}, which is a black box" if module else f"{needs}, which the library lacks"
        raise InputError(f"{self._place(cell) or parent.place}: module {parent.name} needs {cause}")

    @staticmethod
    def _source_name(kind: str) -> str:
        return kind.split("\\")[1] if kind.startswith("$paramod") else kind

    def _place(self, thing: Json) -> str:
        found = re.search(r"src\d+\.s?v:[1-9]\d*", thing["attributes"].get("src", ""))
        return self._in_users_terms(found[0]) if found else ""

    def _new_wire(self) -> int:
        self._joined_to.append(len(self._joined_to))
        return self._joined_to[-1]

    def _root(self, wire: int) -> int:
        while wire != self._joined_to[wire]:
            self._joined_to[wire] = self._joined_to[self._joined_to[wire]]
            wire = self._joined_to[wire]
        return wire
