"""The paper's kind of predictor: HMUs that share out a structure's fields, weighted by their bits."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import simpy

from monitor.base.signals import Process
from monitor.hardware.acu import acu
from monitor.hardware.hmu import Design, Tally, hmu
from monitor.hardware.predictors.causes import causes
from monitor.hardware.predictors.variant import HmuTable, designs
from monitor.hardware.predictors.widths import Widths
from monitor.hardware.predictors.wiring import PVS_BITS, Hardware, Wiring


@dataclass(frozen=True)
class SamplingPredictor:
    hmus: list[HmuTable]

    @property
    def is_graded(self) -> bool:
        """Whether it estimates the calibrated AVF, and not the ACE bound."""
        return any(table.truth == "calibrated" for table in self.hmus)

    def registers(self, hardware: Hardware) -> dict[str, dict[str, int]]:
        registers = {}
        for structure, units in designs(self.hmus, hardware).items():
            bits = sum((Widths(design, hardware).registers() for design in units), Counter[str]())
            bits["cycle counter"] = hardware.cycle_counter_bits
            bits["PVS"] = PVS_BITS * len({unit.pvs_register for unit in units if unit.pvs_in != "nowhere"})
            registers[structure] = dict(+bits)
        return registers

    def connect(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        def start(design: Design, bursts: simpy.Store, estimates: simpy.Store) -> None:
            rob_bits, tally = simpy.Store(wiring.env), Tally()
            wiring.tallies.append((name, design, tally))
            wiring.env.process(hmu(design, wiring.pvs, bursts, rob_bits, tally))
            wiring.env.process(acu(design, wiring.pvs, rob_bits, estimates))

        def start_with_silent(design: Design, bursts: simpy.Store, estimates: simpy.Store) -> None:
            start(design, bursts, estimates)
            if design.silent:
                # A tap of the same name gives the same picks.
                same = wiring.tap(design.structure, f"{name} {design.name}", design.clock)
                wiring.sdc_estimates[name, design.structure] = silent = simpy.Store(wiring.env)
                start(design.silent, same, silent)

        return self._start_each(name, wiring, start_with_silent)

    def explain(self, name: str, wiring: Wiring) -> dict[str, simpy.Store]:
        """As `connect`, on the same picks, but each window's value is an array in the order of CAUSES."""
        if self.is_graded or any(table.width_factors for table in self.hmus):
            return {}  # its table does not give the bits that were really exposed
        return self._start_each(
            name, wiring, lambda design, *stores: wiring.env.process(causes(design, wiring.pvs, *stores))
        )

    def _start_each(
        self, name: str, wiring: Wiring, start: Callable[[Design, simpy.Store, simpy.Store], object]
    ) -> dict[str, simpy.Store]:
        outputs = {}
        for structure, units in designs(self.hmus, wiring.hardware).items():
            channels = [(design.watched.bits, simpy.Store(wiring.env)) for design in units]
            for design, (_, values) in zip(units, channels, strict=True):
                start(design, wiring.tap(structure, f"{name} {design.name}", design.clock), values)
            outputs[structure] = simpy.Store(wiring.env)
            wiring.env.process(_weigh_by_bits(channels, outputs[structure]))
        return outputs


def _weigh_by_bits(channels: list[tuple[int, simpy.Store]], output: simpy.Store) -> Process:
    total_bits = sum(bits for bits, _ in channels)
    while True:
        weighted = []
        for bits, values in channels:
            value = yield values.get()
            weighted.append(None if value is None else bits * value)
        output.put(None if any(value is None for value in weighted) else sum(weighted) / total_bits)  # type: ignore[arg-type]
