"""The five mechanisms, and the qualification point that turns their ratios into years."""

from typing import Self

from pydantic import model_validator

from monitor.aging.bias_instability import BiasInstability
from monitor.aging.electromigration import Electromigration
from monitor.aging.hardware_settings import HardwareSettings
from monitor.aging.oxide_breakdown import OxideBreakdown
from monitor.aging.stress_migration import StressMigration
from monitor.aging.thermal_cycling import ThermalCycling
from monitor.base.settings import Section, setting
from monitor.thermal.settings import ZERO_CELSIUS_K

MECHANISMS = ("em", "sm", "tddb", "tc", "nbti")


class AgingSettings(Section):
    """Years are relative to a qualification point, where the five mechanisms are equal at nominal V and f."""

    qualification_years: float = setting(30.0, "years", "the whole core's MTTF at that point", 1e-3, 1e6)
    qualification_k: float = setting(345.0, "K", "temperature of every unit there", 250, 450)
    qualification_ambient_c: float = setting(45.0, "°C", "air temperature there", -60, 150)
    qualification_activity: float = setting(0.5, "fraction", "activity of every unit there", 0.001, 1)
    qualification_w_per_mm2: float = setting(
        0.86, "W/mm²", "a user's floorplan has this power density there, as the default core has", 1e-6, 1e3
    )
    sigma: float = setting(0.5, "", "shape of each lognormal lifetime, as in RAMP 2.0", 0.05, 3)
    em: Electromigration = Electromigration.model_construct()
    sm: StressMigration = StressMigration.model_construct()
    tddb: OxideBreakdown = OxideBreakdown.model_construct()
    tc: ThermalCycling = ThermalCycling.model_construct()
    nbti: BiasInstability = BiasInstability.model_construct()
    monitor: HardwareSettings = HardwareSettings.model_construct()

    @model_validator(mode="after")
    def _check_swing(self) -> Self:
        if self.qualification_ambient_c + ZERO_CELSIUS_K >= self.qualification_k:
            raise ValueError("qualification_ambient_c must be cooler than qualification_k")
        return self
