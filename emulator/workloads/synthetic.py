"""The synthetic workload: the loops of traces/synthetic.toml, unrolled with seeded addresses and branches."""

import itertools
import tomllib
from collections.abc import Iterator
from importlib import resources
from typing import Any

import numpy as np

from emulator.workloads.trace import Trace
from monitor.base import instructions as isa
from monitor.base.errors import InputError, suggestion
from monitor.base.instructions import BLOCK_INSTRUCTIONS, INSTRUCTION, Block, classify_all, linked
from monitor.base.jit import Array

NAME = "synthetic"

_FIRST_FP_REGISTER = 32
_FILES = isa.register_files(list(range(1, 32)), list(range(_FIRST_FP_REGISTER, _FIRST_FP_REGISTER + 32)))
_OPERATIONS = {
    "int": isa.INT,
    "int_multiply": isa.INT_MULTIPLY,
    "int_divide": isa.INT_DIVIDE,
    "fp": isa.FP,
    "fp_divide": isa.FP_DIVIDE,
}
_LOOP_END: list[dict[str, Any]] = [{"to": "r1", "of": ["r1"]}, {"of": ["r1"], "taken": 1.0, "skip": 0}]
_WORD_BYTES = 8
_ARRAY_SPACING_BYTES = (1 << 32) + 0x1540  # the odd part keeps arrays from sharing cache sets


class SyntheticTrace(Trace):
    """`synthetic` plays all phases in turn, and `synthetic:PHASE` one. Without a length, each plays once."""

    format = "synthetic"
    deadness = "dataflow"
    register_files = _FILES

    def __init__(self, name: str, seed: int, length: int | None) -> None:
        recipe = tomllib.loads((resources.files("emulator.traces") / "synthetic.toml").read_text("utf-8"))
        self.name, self._seed, self._length = name, seed, length
        self.warnings = [
            "This workload is synthetic: its numbers show the tool at work and describe no real program."
        ]
        self._phases = {
            phase: _Phase(number, table, recipe["arrays"])
            for number, (phase, table) in enumerate(recipe["phases"].items(), 1)
        }
        if name != NAME:
            phase = name.partition(":")[2]
            if phase not in self._phases:
                raise InputError(f"{name}: there is no such phase; {suggestion(phase, self._phases)}")
            self._phases = {phase: self._phases[phase]}

    def identity(self) -> dict[str, Any]:
        return {"phases": list(self._phases), "seed": self._seed}

    def blocks(self) -> Iterator[Block]:
        return linked(self._unrolled())

    def _unrolled(self) -> Iterator[Block]:
        random = np.random.default_rng(self._seed)
        expected = sum(phase.iterations * len(phase.body) for phase in self._phases.values())
        made = unskipped = 0
        for turn in itertools.count() if self._length else [0]:
            for phase in self._phases.values():
                at_once = BLOCK_INSTRUCTIONS // len(phase.body)
                for first in range(0, phase.iterations, at_once):
                    count = min(at_once, phase.iterations - first)
                    instructions, addresses = phase.unroll(turn * phase.iterations + first, count, random)
                    instructions = instructions[: self._length and self._length - made]
                    made, unskipped = made + len(instructions), unskipped + count * len(phase.body)
                    yield Block(
                        instructions,
                        addresses,
                        0,
                        made / self._length if self._length else unskipped / expected,
                    )
                    if made == self._length:
                        return


class _Phase:
    def __init__(self, number: int, table: dict[str, Any], arrays: dict[str, dict[str, int]]) -> None:
        self.iterations: int = table["iterations"]
        self._steps = table["loop"] + _LOOP_END
        self._arrays = arrays
        self.body = np.zeros(len(self._steps), INSTRUCTION)
        self.body["pc"] = 0x10000 + 0x400 * number + 4 * np.arange(len(self.body))
        for step, instruction in zip(self._steps, self.body, strict=True):
            _assemble(step, instruction)
        displacements = [len(step["of"]) < 2 or "store" in step or "taken" in step for step in self._steps]
        classify_all(self.body, _FILES, np.array(displacements))

    def unroll(self, first_iteration: int, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        shape = (count, len(self.body))
        runs, taken, addresses = np.ones(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.uint64)
        for place, step in enumerate(self._steps):
            if "taken" in step:
                taken[:, place] = runs[:, place] & (random.random(count) < step["taken"])
                runs[taken[:, place], place + 1 : place + 1 + step["skip"]] = False
            if name := step.get("load", step.get("store")):
                array = self._arrays[name]
                if "stride" in array:
                    offsets = (
                        np.arange(first_iteration, first_iteration + count) * array["stride"] % array["bytes"]
                    )
                else:
                    offsets = random.integers(array["bytes"] // _WORD_BYTES, size=count) * _WORD_BYTES
                addresses[:, place] = offsets + (1 + list(self._arrays).index(name)) * _ARRAY_SPACING_BYTES
        executed = np.flatnonzero(runs)
        instructions = self.body.take(executed % len(self.body))
        instructions["taken"], instructions["first_address"] = taken[runs], executed
        return instructions, addresses.ravel()


def _assemble(step: dict[str, Any], instruction: Any) -> None:
    for side, names in (("source", step["of"]), ("destination", [step["to"]] if "to" in step else [])):
        registers = [int(name[1:]) + (_FIRST_FP_REGISTER if name[0] == "f" else 0) for name in names]
        instruction[f"{side}s"][: len(names)] = instruction[f"named_{side}s"][: len(names)] = registers
        instruction[f"{side}_bytes"][: len(names)] = isa.ALL_BYTES
    instruction["operation"] = _OPERATIONS[step.get("op", "int")]
    instruction["branch"] = isa.CONDITIONAL if "taken" in step else isa.NO_BRANCH
    instruction["loads"], instruction["stores"] = "load" in step, "store" in step
    if "load" in step or "store" in step:
        instruction["access_bytes"], instruction["address_sources"] = _WORD_BYTES, 1
