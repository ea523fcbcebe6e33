"""Transient simulation in ngspice. Nodes are numbers: 0 is ground and 1 the supply."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from emulator.studies.circuit.models.cells import GROUND, SUPPLY, Cell
from emulator.studies.circuit.models.tools import Scratch
from monitor.base.errors import InputError
from monitor.base.jit import Array

_STRAY_FF = 0.05  # at every node inside a cell, for its diffusion and contacts
_CHUNK_VALUES = 1 << 22
_FAILURE = re.compile(
    r"^.*(too small|no convergence|fatal|error)(.*:\n.*\n)?.*", re.IGNORECASE | re.MULTILINE
)


@dataclass(frozen=True)
class Conditions:
    temperature_c: float
    vdd_v: float


class Waveforms:
    """A simulation's results, read from its file as they are needed."""

    def __init__(self, names: list[str], rows: Array) -> None:
        self._columns, self._rows = {name: column for column, name in enumerate(names)}, rows
        self.time_s = np.array(rows[:, 0])

    def volts(self, nodes: Iterable[int], moments: slice | Array) -> Array:
        """Moments by nodes."""
        names = [f"v(n{node})" for node in nodes]
        volts: Array = self._rows[moments][:, [self._columns.get(name, 0) for name in names]]
        volts[:, [name == f"v(n{GROUND})" for name in names]] = 0
        return volts

    def amperes(self, node: int) -> Array:
        """From the source that drives it."""
        return -np.array(self._rows[:, self._columns[f"i(v{node})"]])

    def charge_c(self, node: int, times_s: Array) -> Array:
        """What its source gives from each of these times to the next."""
        amperes = self.amperes(node)
        so_far_c = np.insert(np.cumsum((amperes[1:] + amperes[:-1]) / 2 * np.diff(self.time_s)), 0, 0)
        by_then_c: Array = np.interp(times_s, self.time_s, so_far_c)
        return np.diff(by_then_c)

    def last_moments_by(self, times_s: Array) -> Array:
        return np.searchsorted(self.time_s, times_s * (1 + 1e-9), "right") - 1

    def chunks(self) -> list[slice]:
        size = max(_CHUNK_VALUES // len(self._columns), 1)
        return [slice(start, start + size) for start in range(0, len(self.time_s), size)]


class Deck:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._device_names: dict[str, str] = {}
        self._cards: dict[str, None] = {}
        self._lines = [f"v{SUPPLY} n{SUPPLY} 0 {conditions.vdd_v!r}"]
        self._initial_v = {SUPPLY: conditions.vdd_v}

    def add_cell(self, instance: str, cell: Cell, nodes: Sequence[int]) -> None:
        """`nodes` gives the deck's number for each of the cell's."""
        self._cards |= dict.fromkeys(cell.cards)
        for device in cell.devices:
            terminals = " ".join(_name(nodes[node]) for node in device.nodes)
            name = f"{device.kind}{len(self._lines)}"
            self._device_names[name] = f"{instance}/{device.name}"
            self._lines.append(f"{name} {terminals} {device.rest}")
        for node in nodes[SUPPLY + 1 + len(cell.logic.inputs) :]:
            self.add_load(node, _STRAY_FF)

    def add_load(self, node: int, femtofarads: float) -> None:
        self._lines.append(f"c{len(self._lines)} {_name(node)} 0 {femtofarads:g}f")

    def drive(self, node: int, levels: Array, starts_s: Array, edge_s: float) -> None:
        """It has each level, 0 or 1, from that time on."""
        volts = levels * self._conditions.vdd_v
        points = [f"0 {volts[0]:g}"]
        for step in np.flatnonzero(levels[1:] != levels[:-1]) + 1:
            start_s = starts_s[step]
            points.append(f"{start_s:.12g} {volts[step - 1]:g} {start_s + edge_s:.12g} {volts[step]:g}")
        self._lines.append(f"v{node} {_name(node)} 0 pwl(" + "\n+ ".join(points) + ")")
        self.start_at(node, volts[0])

    def start_at(self, node: int, volts: float) -> None:
        if node > SUPPLY:
            self._initial_v[node] = volts

    def run(
        self,
        stop_s: float,
        longest_step_s: float,
        scratch: Scratch,
        task: str,
        node_name: Callable[[int], str],
    ) -> Waveforms:
        """The results last as long as the scratch folder does, and until the next run in it."""
        nodes = sorted({int(node) for line in self._lines for node in re.findall(r" n(\d+)\b", line)})
        sources = [line.split()[0] for line in self._lines if line.startswith("v")]
        lines = [
            "avfmon",
            *self._cards,
            *self._lines,
            *(f".ic v(n{node})={volts:.4f}" for node, volts in self._initial_v.items()),
            *(f".save v(n{node})" for node in nodes),
            *(f".save i({source})" for source in sources),
            f".options method=gear temp={self._conditions.temperature_c:g} noacct",
            f".tran {longest_step_s / 10:g} {stop_s:.12g} 0 {longest_step_s:g} uic",
            ".end\n",
        ]
        scratch.write({"deck.sp": "\n".join(lines), ".spiceinit": "set num_threads=1\nset filetype=binary\n"})
        (raw := scratch.folder / "deck.raw").unlink(missing_ok=True)
        _, log = scratch.run(task, "ngspice", "-b", "-r", raw.name, "deck.sp")
        waveforms = _read_raw(raw) if raw.exists() else None
        if waveforms and waveforms.time_s[-1] >= stop_s * (1 - 1e-6):
            return waveforms
        failure = _FAILURE.search(log.replace("\r", "\n"))
        cause = " ".join(failure[0].split())[:300] if failure else "it gave no result"
        cause = re.sub(r'node "n(\d+)"', lambda node: f"node {node_name(int(node[1]))}", cause)
        cause = re.sub(r'"?\b(m\d+)#\w+"?', lambda inner: f"in {self._device_names[inner[1]]}", cause)
        raise InputError(f"{task} at {self._conditions.temperature_c:g} °C: ngspice failed: {cause}")


def _name(node: int) -> str:
    return "0" if node == GROUND else f"n{node}"


def _read_raw(path: Path) -> Waveforms | None:
    names = []
    with path.open("rb") as file:
        for line in file:
            if line.startswith(b"\t"):
                names.append(line.split()[1].decode().lower())
            elif line.startswith(b"Binary:"):
                break
        start = file.tell()
    moments = (path.stat().st_size - start) // (8 * len(names)) if names else 0
    return (
        Waveforms(names, np.memmap(path, np.float64, "r", start, (moments, len(names)))) if moments else None
    )
