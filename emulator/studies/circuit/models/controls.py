"""Which inputs are clocks and resets, from the netlist's structure and from their names."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from emulator.studies.circuit.models.cells import Library
from emulator.studies.circuit.models.gates import COUNT, INPUTS, OUTPUT, Network, clock_all
from emulator.studies.circuit.models.netlist import Netlist, reached_from
from monitor.base.errors import InputError, suggestion

_CLOCK = re.compile(r"(?!.*(en|enable|sel|gate|div)(_i|_in)?$).*(clk|clock)|(.*_)?t?ck(_.*)?$")
_RESET = re.compile(r".*reset|(.*_)?(sys|por|hw|sw|[a-z]|n[a-z])?rst")  # but not "first" or "burst"
_CLEAR = re.compile(r"(.*_)?[a-z]?(clr|clear)")
_LOW_BY_NAME = re.compile(
    r"(.*_)?n_?[a-z]?(rst|reset|clr)|.*(rst|reset|clr|clear)(.*_)?(n|b|l|ni)(_.*|\d+)?$"
)
_TRIALS, _CYCLES = 16, 4  # enough cycles to pass a reset synchroniser
_MOST_TRIED, _FEWEST_REGISTERS = 16, 4


@dataclass(frozen=True)
class Controls:
    """Inputs go by their place in Netlist.input_bits."""

    clocks: list[int]
    resets: dict[int, int]  # with the value that resets
    held: dict[int, int]  # with their constant value
    like_resets: dict[int, int]  # other inputs that act as one, if there is no reset
    lacks_clock: bool  # there are flip-flops, but no input is known to be their clock


def find_controls(
    netlist: Netlist,
    network: Network,
    library: Library,
    clocks: Sequence[str] = (),
    resets: Sequence[str] = (),
    holds: Sequence[str] = (),
) -> Controls:
    """Clocks or resets that are named replace those that would be found."""
    finder = _Finder(netlist, network, library)
    held = {bit: value for hold in holds for bit, value in finder.held_bits(hold).items()}
    named_clocks = [bit for name in clocks for bit in finder.bits("--clock", name)]
    named_resets = {bit: value for reset in resets for bit, value in finder.named_reset(reset).items()}
    taken = [*held, *named_clocks, *named_resets]
    if twice := [bit for bit in taken if taken.count(bit) > 1]:
        raise InputError(f"{finder.names[twice[0]]} is named twice among --clock, --reset and --hold")
    all_clocks = named_clocks or [bit for bit in finder.clocks() if bit not in taken]
    all_resets = named_resets or finder.resets({*taken, *all_clocks})
    like_resets = {} if all_resets else finder.like_resets(all_clocks, held)
    return Controls(all_clocks, all_resets, held, like_resets, bool(finder.edge_nets) and not all_clocks)


class _Finder:
    def __init__(self, netlist: Netlist, network: Network, library: Library) -> None:
        self._netlist, self._network = netlist, network
        self.names = [name for name, _ in netlist.input_bits()]
        self._bit_of = {net: bit for bit, net in enumerate(network.input_nets.tolist())}
        self._feeds = {row[OUTPUT]: row[INPUTS : INPUTS + row[COUNT]] for row in network.gate_pins.tolist()}
        self.edge_nets, self._latch_nets, self._override_nets = set[int](), set[int](), set[int]()
        for instance in netlist.instances:
            if storage := library[instance.cell].logic.storage:
                (self.edge_nets if storage.on_edge else self._latch_nets).add(
                    instance.inputs[storage.clock.bit]
                )
                self._override_nets |= {
                    instance.inputs[pin.bit] for pin in (storage.clear, storage.preset) if pin
                }

    def bits(self, option: str, name: str) -> list[int]:
        """Of a port, or one bit such as io[3]."""
        inputs = {port.name: port.bit_names for port in self._netlist.ports if port.direction != "output"}
        if name not in inputs and name not in self.names:
            raise InputError(f"{option}: {self._netlist.top} has no input {name}; {suggestion(name, inputs)}")
        return [self.names.index(bit_name) for bit_name in inputs.get(name, [name])]

    def held_bits(self, hold: str) -> dict[int, int]:
        name, _, text = hold.rpartition("=")
        if not name or not re.fullmatch(r"0|[1-9]\d{0,999}|0x[\da-fA-F]+|0b[01]+", text):
            raise InputError(f"--hold {hold}: expected INPUT=VALUE, such as enable=1 or mode=0x2a")
        bits, value = self.bits("--hold", name), int(text, 0)
        if value >> len(bits):
            raise InputError(f"--hold {hold}: the value does not fit in {len(bits)} bits")
        return {bit: value >> place & 1 for place, bit in enumerate(bits)}

    def named_reset(self, reset: str) -> dict[int, int]:
        if reset.endswith(("=0", "=1")):
            return dict.fromkeys(self.bits("--reset", reset[:-2]), int(reset[-1]))
        return {bit: self._reset_value(bit, self._pull(bit, {})) for bit in self.bits("--reset", reset)}

    def clocks(self) -> list[int]:
        """The only input that reaches a flip-flop's clock, or else those of them named like one."""
        found = set[int]()
        for net in self.edge_nets:
            reaching = self._inputs_reaching([net])
            found |= reaching if len(reaching) == 1 else set()
        named = self._inputs_reaching(self.edge_nets | self._latch_nets)
        return sorted(found | {bit for bit in named if _CLOCK.match(self.names[bit].lower())})

    def resets(self, taken: set[int]) -> dict[int, int]:
        if not len(self._network.register_pins):
            return {}
        asynchronous, found = self._inputs_reaching(self._override_nets), dict[int, int]()
        # Those named as resets come first, and then rest, because they could override a preset.
        for bit, name in sorted(
            enumerate(map(str.lower, self.names)), key=lambda pair: not _RESET.match(pair[1])
        ):
            plain = "" if name.endswith("]") else name
            if bit not in taken and (bit in asynchronous or _RESET.match(plain) or _CLEAR.match(plain)):
                pull = self._pull(bit, {other: 1 - value for other, value in found.items()})
                if pull or _RESET.match(plain):
                    found[bit] = self._reset_value(bit, pull)
        return dict(sorted(found.items()))

    def like_resets(self, clocks: list[int], held: dict[int, int]) -> dict[int, int]:
        """Those that force most registers at one value. An enable can do so too, so the user must decide."""
        registers = len(self._network.register_pins)
        free = [bit for bit in range(len(self.names)) if bit not in clocks and bit not in held]
        tried = sorted(free, key=lambda bit: self.names[bit].endswith("]"))[:_MOST_TRIED]
        pulls = {bit: self._pull(bit, held) for bit in tried} if registers >= _FEWEST_REGISTERS else {}
        return {bit: int(pull > 0) for bit, pull in pulls.items() if abs(pull) > registers / 2}

    def _reset_value(self, bit: int, pull: int) -> int:
        """Names lie: many a plain `rst` resets at 0. So the name only breaks a tie."""
        return int(pull > 0 if pull else not _LOW_BY_NAME.match(self.names[bit].lower()))

    def _pull(self, bit: int, fixed: dict[int, int]) -> int:
        """How many more registers it forces at 1 than at 0."""
        return self._forced_registers(fixed | {bit: 1}) - self._forced_registers(fixed | {bit: 0})

    def _forced_registers(self, fixed: dict[int, int]) -> int:
        """Those that end alike, whatever they held and whatever the other inputs do."""
        network, random = self._network, np.random.default_rng(0)
        stored, ends = network.register_pins[:, OUTPUT], []
        for _ in range(_TRIALS):
            values = network.initial_values.copy()
            values[stored] = random.integers(0, 2, len(stored))
            for _ in range(_CYCLES):
                values[network.input_nets] = random.integers(0, 2, len(network.input_nets))
                values[network.input_nets[list(fixed)]] = list(fixed.values())
                clock_all(network, values)
            ends.append(values[stored])
        return int((np.ptp(ends, axis=0) == 0).sum())

    def _inputs_reaching(self, nets: Iterable[int]) -> set[int]:
        return {self._bit_of[net] for net in reached_from(nets, self._feeds) if net in self._bit_of}
