"""From stress to mean lives: TDDB and NBTI for each transistor, and EM, TC and SM for each subblock."""

from dataclasses import dataclass, replace

import numpy as np

from emulator.machine.circuit import CircuitSettings
from emulator.studies.circuit.models.power import Load
from emulator.studies.circuit.models.stress import GateStress, Gauge, Transistors
from monitor.aging.qualification import Qualification, qualified_years
from monitor.aging.settings import AgingSettings
from monitor.aging.stress import Stress
from monitor.base.jit import Array
from monitor.lifetime.laws import Law, Lognormal, Weibull
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import ChipSettings

BY_TRANSISTOR, BY_SUBBLOCK = ("tddb", "nbti"), ("em", "tc", "sm")
MECHANISMS = (*BY_TRANSISTOR, *BY_SUBBLOCK)

# For each mechanism, the MTTF in years of each transistor or of the whole subblock. It may be infinite.
PartYears = dict[str, Array]


@dataclass(frozen=True)
class WearModel:
    aging: AgingSettings
    chip: ChipSettings
    circuit: CircuitSettings
    ambient_k: float

    def gauge(self, temperature_k: float) -> Gauge:
        exponent = self.aging.tddb.a - self.aging.tddb.b_per_k * temperature_k
        return Gauge(self.chip.vdd_v, max(exponent, 1))

    def law(self, mechanism: str) -> Law:
        if mechanism == "em":
            return Lognormal(self.aging.sigma)
        return Weibull(getattr(self.circuit, f"{mechanism}_shape"))

    def part_years(
        self, transistors: Transistors, gates: GateStress, load: Load, temperature_k: float
    ) -> PartYears:
        core = PowerModel(self.chip)
        rate = Qualification(self.aging, core.switching(np.array([self.aging.qualification_activity]))).rate
        speed = self.circuit.frequency_ghz / self.chip.nominal_frequency_ghz
        current = core.voltage_ratio * speed * core.switching(np.array([min(load.activity, 1)]))
        stress = Stress(np.array([temperature_k]), self.ambient_k, core.voltage_ratio, current)
        gate_ratios = np.where(gates.duty > 0, gates.gate_v / self.chip.nominal_vdd_v, 1)
        at_the_gates = replace(stress, voltage_ratio=gate_ratios)  # type: ignore[arg-type]
        # Rates go with area, so any of the core's units gives its constant per mm².
        subblock_years = qualified_years(self.aging, core.area_mm2)[0, 0] * core.area_mm2[0] / load.area_mm2
        size = transistors.gate_um2 / self.circuit.reference_gate_um2
        with np.errstate(divide="ignore", over="ignore"):  # without stress it never fails
            rates = {
                "tddb": rate("tddb", at_the_gates) * gates.duty,
                "nbti": rate("nbti", stress) / _nbti_duty_gain(gates.duty * transistors.is_pmos),
            }
            return {
                name: self.circuit.reference_years * size ** (-1 / self.law(name).shape) / rates[name]
                for name in BY_TRANSISTOR
            } | {name: subblock_years / rate(name, stress) for name in BY_SUBBLOCK}


def _nbti_duty_gain(duty: Array) -> Array:
    """A PMOS recovers while it rests. This follows from OldSpot's threshold shift."""
    gain: Array = (1 + np.sqrt((1 - duty) / 2)) / duty
    return gain
