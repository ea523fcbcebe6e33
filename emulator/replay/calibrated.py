"""Each window's calibrated figures, and what of a replay lies outside its calibration."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from emulator.core.settings import Microarchitecture
from emulator.machine import Machine
from emulator.machine.widening import are_edited
from emulator.riscv.shapes import REGISTER_FILES
from emulator.runs import columns
from emulator.runs.columns import CALIBRATED, Row
from emulator.workloads.trace import Trace
from monitor.avf.calibration.calibration_file import bundled_calibration
from monitor.avf.calibration.cells import HARMS, STRETCHES
from monitor.avf.calibration.rates import Calibration
from monitor.avf.exposure import Exposure, Residency
from monitor.avf.fields import QUEUES, FieldTables
from monitor.avf.liveness import DEAD
from monitor.base.instructions import INSTRUCTION_CLASSES
from monitor.base.jit import Array

_MOST_SETTINGS_NAMED = 3


@cache
def _usual_fields() -> dict[str, Any]:
    return FieldTables.model_construct().model_dump()


def calibration_for(machine: Machine, calibration: Calibration | None = None) -> Calibration:
    """By default the bundled one. A field that only grew with its structure keeps its rates per bit."""
    calibration, usual = calibration or bundled_calibration(), _usual_fields()
    is_widened = machine.fields.model_dump() != usual and not are_edited(machine.fields, machine)
    if is_widened and calibration.fields.model_dump() == usual:
        return replace(calibration, fields=machine.fields)
    return calibration


class CalibratedAvf:
    def __init__(self, calibration: Calibration, machine: Machine, trace: Trace) -> None:
        self._calibration, self._machine, self._trace = calibration, machine, trace
        self._bits = {
            name: machine.bits(name)
            for name in columns.STRUCTURES
            if calibration.covers(name, machine.fields)
        }
        self._queues = {name: _QueueHarm(calibration, name) for name in self._bits if name in QUEUES}

    def facts(self) -> dict[str, Any]:
        """For the manifest."""
        calibration = self._calibration
        return {
            "name": calibration.name,
            "checksum": calibration.checksum,
            "programs": list(calibration.programs),
            "structures": list(self._bits),
            "faults": {name: sum(own[0] for own in calibration.counts[name].values()) for name in self._bits},
            "outside": [*self._of_machine(), *self._of_trace()],
        }

    def close_window(self, window: Mapping[str, Any], exposures: Mapping[str, Exposure]) -> Row:
        """`window` has the occupancies and the ACE bounds."""
        row: Row = {}
        for name, bits in self._bits.items():
            if residency := exposures[name].residency:
                wrong_path = max(0, window[f"{name}_occupancy"] - window[f"{name}_committed_occupancy"])
                harms = self._queues[name].shares(residency, bits * window["cycles"], wrong_path)
            else:
                harms = window[f"{name}_avf"] * self._calibration.register_rates(name)
            row |= self._columns(name, harms.tolist())
        return row

    def _columns(self, name: str, harms: list[float]) -> Row:
        spread, rates = self._calibration.spread.get(name, {}), self._machine.soft_errors
        row: Row = {}
        for figure, share in zip(CALIBRATED, (sum(harms), *harms), strict=True):
            relative = spread.get(figure)
            row[columns.calibrated(name, figure)] = share
            row[columns.calibrated(name, f"{figure}_spread")] = None if relative is None else relative * share
        # Parity or ECC catches a single flip before it does any of these harms.
        raw_fit = rates.raw_fit_per_bit * self._bits[name] * (getattr(rates, name) == "none")
        for rate, share in zip(columns.CALIBRATED_RATES, harms, strict=True):
            row[columns.calibrated(name, rate)] = raw_fit * share
        return row

    def _of_machine(self) -> list[str]:
        changes = []
        for section, defaults in Microarchitecture.model_construct().model_dump().items():
            # A setting that is newer than the calibration had its default.
            fitted = defaults | dict(self._calibration.machine.get(section, {}))
            for key, value in getattr(self._machine, section).model_dump().items():
                changes += [f"{section}.{key} is {value}, not {fitted[key]}"] * (value != fitted[key])
        if (more := len(changes) - _MOST_SETTINGS_NAMED) > 1:
            changes[_MOST_SETTINGS_NAMED:] = [f"the machine differs in {more} more settings"]
        return changes

    def _of_trace(self) -> list[str]:
        trace = self._trace
        is_rv64 = trace.register_bytes == 8 and np.array_equal(trace.register_files, REGISTER_FILES)
        reasons = {
            "the trace's ISA is not RV64": not is_rv64,
            "the trace lacks opcodes or values, so less of it is found dead": trace.deadness != "values",
            "the trace was timed on another simulator's core": trace.is_timed and not trace.recorded_machine,
        }
        return [reason for reason, holds in reasons.items() if holds]


class _QueueHarm:
    """Keeps the harmful bits of each masking level and instruction class that the replay has met."""

    def __init__(self, calibration: Calibration, queue: str) -> None:
        self._calibration, self._queue = calibration, queue
        self._wrong_path_rates = calibration.wrong_path_rates(queue)
        self._keys = np.zeros(0, np.int64)
        self._harmful_bits = np.zeros((0, len(STRETCHES), len(HARMS)))

    def shares(self, residency: Residency, bit_cycles: int, wrong_path_occupancy: float) -> Array:
        """Of all bits and cycles, for each of HARMS."""
        keys = residency.levels * INSTRUCTION_CLASSES + residency.traits
        places = np.searchsorted(self._keys, keys)
        if len(keys) and (places[-1] == len(self._keys) or (self._keys[places] != keys).any()):
            self._learn(np.union1d(self._keys, keys))
            places = np.searchsorted(self._keys, keys)
        harmful = residency.cycles.ravel() @ self._harmful_bits[places].reshape(-1, len(HARMS))
        shares: Array = harmful / bit_cycles + wrong_path_occupancy * self._wrong_path_rates
        return shares

    def _learn(self, keys: Array) -> None:
        levels, traits = np.divmod(keys, INSTRUCTION_CLASSES)
        dead_bytes = np.maximum(levels - DEAD, 0)
        self._keys = keys
        self._harmful_bits = self._calibration.harmful_bits(self._queue, traits, levels == DEAD, dead_bytes)
