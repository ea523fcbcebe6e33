"""What a simulation of the source saw at the design's ports, and which moments of it count."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from emulator.studies.circuit.models.controls import Controls
from monitor.base.errors import InputError
from monitor.base.jit import Array

UNKNOWN = 2  # x or z
SHORTEST_STEP_CYCLES = 0.05  # so that inputs which change just after an edge count as changing at it


@dataclass(frozen=True)
class Recording:
    """Rows are moments at which something changed."""

    time_ps: Array
    inputs: Array  # 0 where they are unknown
    outputs: Array
    cycles: Array  # the time for which each row counts; none during the first reset
    compared: Array  # whether the outputs are due: just before a clock's edge, or without one, any change


def parse_recording(
    text: bytes, input_bits: int, output_bits: int, controls: Controls, name: str
) -> Recording:
    """`name` is that of the testbench or the design, for messages."""
    rows = [line.partition(b" ") for line in text.split(b"\n")[:-1]]
    if any(len(bits) != input_bits + output_bits for _, _, bits in rows):
        raise InputError(f"{name}: Icarus Verilog and Yosys disagree on the widths of the design's ports")
    time_ps = np.array([int(time) for time, _, _ in rows], np.int64)
    digits = np.frombuffer(b"".join(bits for _, _, bits in rows), np.uint8) - ord("0")
    values = np.minimum(digits, UNKNOWN).reshape(len(rows), input_bits + output_bits)[:, ::-1]
    outputs, inputs = values[:, :output_bits], values[:, output_bits:] & 1

    pacing = inputs[:, controls.clocks] if controls.clocks else inputs
    changes_next = np.append((pacing[1:] != pacing[:-1]).any(axis=1), False)
    period_ps = (
        _clock_period_ps(time_ps, pacing) if controls.clocks else _median_gap(time_ps[1:][changes_next[:-1]])
    )
    if not period_ps:
        what = "no clock ticks twice" if controls.clocks else "the inputs do not change twice"
        raise InputError(f"{name}: {what} in the simulation, so there is nothing to measure")
    cycles = np.diff(time_ps, append=time_ps[-1]) / period_ps
    cycles[: _end_of_reset(inputs, controls)] = 0
    return Recording(time_ps, inputs, outputs, _without_short_steps(cycles), changes_next & (cycles > 0))


def with_races_decided(recording: Recording, clocks: list[int]) -> Iterator[Recording]:
    """The same, if inputs that change at the instant of an edge all lose the race to it, or all win.

    The probe sees them at the ports, but a register sees them only once they have crossed the logic.
    """
    inputs, is_data = recording.inputs, np.ones(recording.inputs.shape[1], bool)
    is_data[clocks] = False
    edges = np.flatnonzero((inputs[1:-1, clocks] != inputs[:-2, clocks]).any(axis=1)) + 1
    edges = edges[recording.time_ps[edges + 1] == recording.time_ps[edges]]
    for neighbours in (edges - 1, edges + 1):
        decided = inputs.copy()
        decided[edges] = np.where(is_data, inputs[neighbours], inputs[edges])
        if (decided != inputs).any():
            yield replace(recording, inputs=decided)


def _median_gap(times_ps: Array) -> float:
    gaps_ps = np.diff(np.unique(times_ps))
    return float(np.median(gaps_ps)) if len(gaps_ps) else 0.0


def _clock_period_ps(time_ps: Array, clocks: Array) -> float:
    """Of the fastest."""
    periods_ps = [_median_gap(time_ps[1:][clock[1:] > clock[:-1]]) for clock in clocks.T]
    return min(filter(None, periods_ps), default=0.0)


def _end_of_reset(inputs: Array, controls: Controls) -> int:
    """A reset that first ends in the second half is taken for a part of the work."""
    resetting = (inputs[:, list(controls.resets)] == list(controls.resets.values())).any(axis=1)
    ends = np.flatnonzero(resetting[:-1] & ~resetting[1:]) + 1
    return int(ends[0]) if len(ends) and ends[0] <= len(inputs) // 2 else 0


def _without_short_steps(cycles: Array) -> Array:
    """Their time goes to the step that follows."""
    kept, carried = np.zeros_like(cycles), 0.0
    for row, length in enumerate(cycles.tolist()):
        carried += length
        if carried > SHORTEST_STEP_CYCLES:
            kept[row], carried = carried, 0.0
    return kept
