"""A buffer beside the ROB that holds each integer result from its completion to its commit."""

from monitor.avf.exposure import Exposure
from monitor.avf.structure import Structure


class ResultAccountant:
    def __init__(self, machine, trace):
        self._held = self._needed = 0  # entry-cycles in this window

    def add_block(self, block, liveness, timings):
        pass  # addresses, values and operands are here

    def add_span(self, span, masking):
        rows = span.timings
        start, stop = (rows[stage].clip(span.start, span.stop) for stage in ("complete", "commit"))
        cycles = (stop - start) * (rows["int_results"] > 0)
        self._held += int(cycles.sum())
        self._needed += int(cycles[masking[: len(rows)] == 0].sum())  # level 0 is wholly live

    def close_window(self, cycles):
        held, needed, self._held, self._needed = self._held, self._needed, 0, 0
        dead_share = 1 - needed / held if held else 0.0
        return {"results": Exposure(held, {"value": 64 * held}, {"value": 64 * needed}, {"dead": dead_share})}

    def unknown_bit_cycles(self):
        return {}


STRUCTURE = Structure(
    name="results",
    title="Result buffer",
    noun="the result buffer",
    entries=lambda machine: machine.core.rob,
    entry_bits=lambda machine: 64,
    accountant=ResultAccountant,
    own_measures={"dead": "Dead results"},
)
