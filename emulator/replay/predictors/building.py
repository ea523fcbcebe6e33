"""From a predictor's source to a monitor for one machine and one trace."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass

from emulator.machine import Machine
from emulator.replay.predictors import python_predictors
from emulator.replay.predictors.sources import Source, installed
from emulator.workloads.trace import Trace
from monitor.base.errors import InputError
from monitor.hardware.predictors.counters import OccupancyBound
from monitor.hardware.predictors.error_bits import ErrorBits
from monitor.hardware.predictors.hosting import HostedPredictor, PredictorError
from monitor.hardware.predictors.predictor_file import parse_model, parse_variant
from monitor.hardware.predictors.trained import Kind, Model
from monitor.hardware.predictors.wiring import Hardware, Monitor

_UNTRAINED: dict[str, Callable[[], Monitor]] = {"occupancy": OccupancyBound, "error-bits": ErrorBits}
_TRAINED: dict[str, Kind] = {"regression": "regression", "trees": "trees"}


@dataclass(frozen=True)
class Built:
    monitor: Monitor
    registers: dict[str, dict[str, int]]  # by structure; empty where none were declared
    warnings: list[str]

    def state_bits(self) -> dict[str, int | None]:
        return {structure: sum(bits.values()) if bits else None for structure, bits in self.registers.items()}


def hardware_of(machine: Machine) -> Hardware:
    return Hardware(machine.entries(), machine.monitor, machine.fields)


def machine_digest(machine: Machine) -> str:
    """Of the settings that a trained model depends on."""
    settings = machine.model_dump(include={"core", "units", "branch", "memory", "fields"})
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def workloads_in(trace: Trace) -> frozenset[str]:
    """What a model may not have been trained on: bundled programs on any input, and files by content."""
    identity = trace.identity()
    if "phases" in identity:
        return frozenset({"synthetic"})
    named = [identity["workload"]] if "workload" in identity else identity.get("workloads", [])
    return frozenset({name.partition(":")[0] for name in named} or {trace.start_fingerprint()})


def needs_training(source: Source) -> bool:
    return source.form == "bundled" and source.name in _TRAINED


def build(source: Source, machine: Machine, trace: Trace | None) -> Built:
    """Whatever is wrong with the predictor is raised here, as a PredictorError."""
    try:
        monitor = _monitor(source, machine, trace)
        try:
            registers = monitor.registers(hardware_of(machine))
        except PredictorError:
            raise
        except InputError as error:
            raise InputError(f"{source.origin}: {error}") from None
        warnings = []
        if isinstance(monitor, Model):
            if trace and workloads_in(trace) & set(monitor.trained_on):
                raise InputError(
                    f"{source.origin}: it was trained on {trace.name}, so it cannot be scored on it"
                )
            if monitor.machine != machine_digest(machine):
                warnings.append(f"The model {source.name} was trained on a machine with other settings.")
    except InputError as error:
        raise PredictorError(str(error), source.name) from error.__cause__
    return Built(monitor, registers, warnings)


def _monitor(source: Source, machine: Machine, trace: Trace | None) -> Monitor:
    if needs_training(source):
        from emulator.replay.predictors.training import (
            bundled_model,  # which replays, and so imports this module
        )

        return bundled_model(_TRAINED[source.name], machine, workloads_in(trace) if trace else frozenset())
    match source.form:
        case "bundled":
            return _UNTRAINED[source.name]()
        case "variant":
            return parse_variant(source.text, source.origin)
        case "model":
            return parse_model(source.text, source.origin)
        case "python":
            classes, _ = python_predictors.from_text(source.text, source.origin, source.folder)
            kind = classes[source.class_name]
        case "entry point":
            if source.name not in installed():
                raise InputError(f"the predictor {source.name} is not installed on the worker")
            kind = python_predictors.from_entry_point(installed()[source.name])
        case "class":
            assert source.kind
            kind = source.kind
    return HostedPredictor(kind, source.origin)
