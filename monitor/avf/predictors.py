"""The predictor interface, and the paper's three predictors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import simpy

from monitor.avf.acu import acu
from monitor.avf.fields import Field, FieldTables, uses
from monitor.avf.hmu import hmu
from monitor.avf.pvs import PvsRegisters
from monitor.avf.settings import MonitorSettings
from monitor.errors import InputError, suggestion
from monitor.signals import Process


@dataclass(frozen=True)
class Wiring:
    """All that a predictor can reach."""

    env: simpy.Environment
    settings: MonitorSettings
    fields: FieldTables
    pvs: PvsRegisters
    tap: Callable[[str, str], simpy.Store]  # Sampler.tap


class Predictor(Protocol):
    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        """Start the predictor's processes. Each structure's store gets one estimate per window."""


@dataclass(frozen=True)
class SamplingPredictor:
    """The paper's design: HMUs that share out a structure's fields, weighted by their bits."""

    # By structure, the fields with an HMU of their own, or None for all. One more HMU watches the rest.
    own_hmus: dict[str, tuple[str, ...] | None]

    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        outputs = {}
        for queue, alone in self.own_hmus.items():
            fields = wiring.fields.of(queue)
            groups = {key: [field] for key, field in fields.items() if alone is None or key in alone}
            if rest := [field for key, field in fields.items() if key not in groups]:
                groups["the rest"] = rest
            channels = [
                _start_channel(wiring, queue, f"{name} {key}", group) for key, group in groups.items()
            ]
            outputs[queue] = simpy.Store(wiring.env)
            wiring.env.process(_weigh_by_bits(channels, outputs[queue]))
        return outputs


def _start_channel(wiring: Wiring, queue: str, name: str, fields: list[Field]) -> tuple[int, simpy.Store]:
    """One HMU, its ROB bit and its counters in the ACU. Returns the bits watched and their estimates."""
    env, settings = wiring.env, wiring.settings
    rob_bits, estimates = simpy.Store(env), simpy.Store(env)
    fires_for = np.logical_or.reduce([uses(field.used_by) for field in fields])
    env.process(hmu(queue, fires_for, settings.sample_cycles, wiring.tap(queue, name), rob_bits))
    env.process(acu(settings.counter_bits, wiring.pvs, rob_bits, estimates))
    return sum(field.bits for field in fields), estimates


def _weigh_by_bits(channels: list[tuple[int, simpy.Store]], output: simpy.Store) -> Process:
    total_bits = sum(bits for bits, _ in channels)
    while True:
        vulnerable_bits: float | None = 0.0
        for bits, estimates in channels:
            estimate = yield estimates.get()
            vulnerable_bits = None if estimate is None else vulnerable_bits + bits * estimate
        output.put(None if vulnerable_bits is None else vulnerable_bits / total_bits)


PREDICTORS: dict[str, Predictor] = {
    "baseline": SamplingPredictor({"iq": (), "rob": (), "ldb": ()}),
    "iq-3": SamplingPredictor({"iq": ("displacement", "branch_control")}),
    "iq-all": SamplingPredictor({"iq": None}),
}


def choose(names: Iterable[str]) -> dict[str, Predictor]:
    """The named predictors, or all if none is named."""
    chosen = {}
    for name in names:
        if name.lower() not in PREDICTORS:
            raise InputError(f"there is no predictor {name!r}; {suggestion(name, PREDICTORS)}")
        chosen[name.lower()] = PREDICTORS[name.lower()]
    return chosen or PREDICTORS
