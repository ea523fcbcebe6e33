"""Settings of the chip's power and of its package."""

from typing import Self

from pydantic import model_validator

from monitor.base.settings import Section, setting
from monitor.thermal.floorplan import Rectangle, tile_in_rows

ZERO_CELSIUS_K = 273.15
UNITS = ("ifu", "bxu", "idu", "isu", "fxu", "fpu", "lsu")
_ROWS = (("lsu",), ("fxu", "isu", "fpu"), ("ifu", "bxu", "idu"))  # from the bottom up


class Unit(Section):
    area_mm2: float = setting(..., "mm²", "area", 0.01, 100)
    peak_w_per_mm2: float = setting(
        ..., "W/mm²", "dynamic power at full activity, nominal voltage and frequency", 0, 100
    )


def _unit(area_mm2: float, peak_w_per_mm2: float, meaning: str) -> Unit:
    unit: Unit = setting(Unit.model_construct(area_mm2=area_mm2, peak_w_per_mm2=peak_w_per_mm2), "", meaning)
    return unit


class ChipSettings(Section):
    """A 65 nm core. Size and leakage follow Ramachandran et al.; peak powers and idle share are assumed."""

    vdd_v: float = setting(1.0, "V", "supply voltage", 0.3, 2.5)
    frequency_ghz: float = setting(2.0, "GHz", "clock; latencies in cycles do not follow it", 0.001, 20)
    nominal_vdd_v: float = setting(
        1.0, "V", "voltage of the peak powers and the qualification point", 0.3, 2.5
    )
    nominal_frequency_ghz: float = setting(
        2.0, "GHz", "clock of the peak powers and the qualification point", 0.001, 20
    )
    idle_share: float = setting(0.1, "fraction", "dynamic power of an idle unit, over its peak", 0, 1)
    leakage_w_per_mm2: float = setting(0.6, "W/mm²", "leakage at the reference temperature", 0, 100)
    leakage_reference_k: float = setting(383.0, "K", "reference temperature of leakage", 200, 500)
    leakage_growth_per_k: float = setting(0.017, "1/K", "exponential growth of leakage, as in RAMP", 0, 0.2)
    width_mm: float = setting(3.6, "mm", "width of the core; its height follows from the areas", 0.1, 100)
    ifu: Unit = _unit(1.92, 1.2, "instruction fetch")
    bxu: Unit = _unit(0.64, 1.2, "branch prediction and execution")
    idu: Unit = _unit(1.12, 1.2, "decode and dispatch")
    isu: Unit = _unit(1.92, 2.0, "issue")
    fxu: Unit = _unit(0.96, 2.0, "integer units")
    fpu: Unit = _unit(0.96, 2.0, "floating-point units")
    lsu: Unit = _unit(4.0, 1.5, "loads and stores")

    def units(self) -> list[Unit]:
        """In the order of UNITS."""
        return [getattr(self, name) for name in UNITS]

    def floorplan(self) -> list[Rectangle]:
        """In the order of UNITS."""
        rows = [{name: getattr(self, name).area_mm2 for name in row} for row in _ROWS]
        rectangles = tile_in_rows(rows, self.width_mm)
        return [rectangles[name] for name in UNITS]


class Layer(Section):
    thickness_m: float = setting(..., "m", "thickness", 1e-7, 0.1)
    conductivity_w_per_m_k: float = setting(..., "W/(m·K)", "thermal conductivity", 0.01, 1e4)
    capacity_j_per_m3_k: float = setting(..., "J/(m³·K)", "heat capacity per volume", 1e3, 1e8)


def _layer(thickness_m: float, conductivity: float, capacity: float, meaning: str) -> Layer:
    values = Layer.model_construct(
        thickness_m=thickness_m, conductivity_w_per_m_k=conductivity, capacity_j_per_m3_k=capacity
    )
    layer: Layer = setting(values, "", meaning)
    return layer


class ThermalSettings(Section):
    """HotSpot's default package, with a smaller fan."""

    ambient_c: float = setting(45.0, "°C", "air temperature", -60, 150)
    convection_k_per_w: float = setting(
        2.5, "K/W", "resistance from the heat sink to the air (assumed)", 0, 1000
    )
    spreader_side_m: float = setting(0.03, "m", "side of the square heat spreader", 1e-3, 1)
    sink_side_m: float = setting(0.06, "m", "side of the square heat sink", 1e-3, 1)
    die: Layer = _layer(1.5e-4, 100.0, 1.75e6, "silicon")
    interface: Layer = _layer(2e-5, 4.0, 4e6, "between the die and the spreader")
    spreader: Layer = _layer(1e-3, 400.0, 3.55e6, "heat spreader")
    sink: Layer = _layer(6.9e-3, 400.0, 3.55e6, "heat sink")

    @property
    def ambient_k(self) -> float:
        return self.ambient_c + ZERO_CELSIUS_K

    @model_validator(mode="after")
    def _check_sides(self) -> Self:
        if self.sink_side_m <= self.spreader_side_m:
            raise ValueError("sink_side_m must be more than spreader_side_m")
        return self
