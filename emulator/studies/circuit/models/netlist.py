"""A synthesised design as one list of cells, each of which remembers where in the hierarchy it sits."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

LOW, HIGH = 0, 1  # the constant nets
Node = TypeVar("Node")
InstancePath = tuple[str, ...]  # instance names from the top down


class Instance(NamedTuple):
    path: InstancePath
    name: str
    cell: str
    inputs: tuple[int, ...]  # nets, in the order of the cell's pins
    outputs: tuple[int, ...]
    starts_high: bool  # a register's initial value

    @property
    def full_name(self) -> str:
        return ".".join((*self.path, self.name))


class Port(NamedTuple):
    name: str
    direction: str  # input, output or inout
    nets: list[int]  # the lowest bit first
    bit_names: list[str]


class Named(NamedTuple):
    """A signal or a module of the source."""

    name: str
    place: str  # its file and line


@dataclass(frozen=True)
class Netlist:
    instances: list[Instance]
    ports: list[Port]
    net_count: int
    signals: dict[int, Named]  # the nets that have a name in the source
    modules: dict[InstancePath, Named]

    @property
    def top(self) -> str:
        return self.modules[()].name

    def input_bits(self) -> list[tuple[str, int]]:
        """The name and net of each bit that the outside may drive."""
        return self._bits("output")

    def output_bits(self) -> list[tuple[str, int]]:
        return self._bits("input")

    def _bits(self, other_than: str) -> list[tuple[str, int]]:
        ports = (port for port in self.ports if port.direction != other_than)
        return [bit for port in ports for bit in zip(port.bit_names, port.nets, strict=True)]

    def drivers(self) -> defaultdict[int, list[int]]:
        """The instances that drive each net."""
        drivers = defaultdict(list)
        for index, instance in enumerate(self.instances):
            for net in instance.outputs:
                drivers[net].append(index)
        return drivers

    def signal_driven_by(self, indices: list[int]) -> list[Named | None]:
        """For each of these instances, the nearest signal of the source that it drives or feeds."""
        readers: dict[int, list[int]] = defaultdict(list)
        for instance in self.instances:
            for net in instance.inputs:
                readers[net] += instance.outputs

        downstream = (reached_from(self.instances[index].outputs, readers) for index in indices)
        return [next((self.signals[net] for net in nets if net in self.signals), None) for nets in downstream]


def reached_from(starts: Iterable[Node], links: Mapping[Node, Iterable[Node]]) -> Iterator[Node]:
    """The starts and all that they lead to, the nearest first."""
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for node in found:
        yield node
        for other in links.get(node, ()):
            if other not in seen:
                seen.add(other)
                found.append(other)
