"""From a predictor's source to a monitor for one machine and one trace."""

from collections.abc import Callable, Iterable

from emulator.machine import Machine
from emulator.replay.predictor_ports import Built, hardware_of
from emulator.replay.predictors import python_predictors
from emulator.replay.predictors.provenance import machine_digest, workloads_in
from emulator.replay.predictors.sources import choose, installed
from emulator.workloads.trace import Trace
from monitor.avf.calibration.rates import Calibration
from monitor.base.errors import InputError
from monitor.hardware.predictors.counters import OccupancyBound
from monitor.hardware.predictors.error_bits import ErrorBits
from monitor.hardware.predictors.hosting import HostedPredictor, PredictorError
from monitor.hardware.predictors.predictor_file import parse_model, parse_variant
from monitor.hardware.predictors.source import Named, Source
from monitor.hardware.predictors.trained import Kind, Model
from monitor.hardware.predictors.wiring import Monitor

_UNTRAINED: dict[str, Callable[[], Monitor]] = {"occupancy": OccupancyBound, "error-bits": ErrorBits}
_TRAINED: dict[str, Kind] = {"regression": "regression", "trees": "trees"}


def needs_training(source: Source) -> bool:
    return source.form == "bundled" and source.name in _TRAINED


def build_all(
    names: Iterable[Named], machine: Machine, trace: Trace, calibration: Calibration | None = None
) -> dict[str, Built]:
    """The default set if none is named."""
    return {source.name: build(source, machine, trace, calibration) for source in choose(names)}


def build(
    source: Source, machine: Machine, trace: Trace | None, calibration: Calibration | None = None
) -> Built:
    """Whatever is wrong with the predictor is raised here, as a PredictorError."""
    try:
        monitor = _monitor(source, machine, trace)
        try:
            registers = monitor.registers(hardware_of(machine, calibration))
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
        from emulator.replay.predictors.training import bundled_model  # most replays need none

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
