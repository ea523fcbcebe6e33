"""HotSpot's settings, under its own names and with its defaults."""

from operator import attrgetter
from typing import Any, Literal, Self

from pydantic import model_validator

from monitor.base.settings import Section, setting
from monitor.thermal.model import MOST_CELLS_A_SIDE, MapMode
from monitor.thermal.package import DEFAULT_CONVECTION_J_PER_K
from monitor.thermal.settings import ZERO_CELSIUS_K, Layer, ThermalSettings

_DEFAULT = ThermalSettings.model_construct()
_MOST_CONTRAST = 1e11  # between resistances, beyond which rounding shows in the temperatures
_LAYER_KEYS = {"die": "chip", "interface": "interface", "spreader": "spreader", "sink": "sink"}
_LAYER_PREFIXES = {"thickness_m": "t", "conductivity_w_per_m_k": "k", "capacity_j_per_m3_k": "p"}
# Each setting under `thermal` in a machine file, and HotSpot's name for it.
MACHINE_KEYS = {
    "ambient_c": "ambient",
    "convection_k_per_w": "r_convec",
    "spreader_side_m": "s_spreader",
    "sink_side_m": "s_sink",
    **{
        f"{layer}.{name}": f"{prefix}_{key}"
        for layer, key in _LAYER_KEYS.items()
        for name, prefix in _LAYER_PREFIXES.items()
    },
}


def _thickness(layer: Layer) -> Any:
    return setting(layer.thickness_m, "m", "thickness", 1e-9, 1)


def _conductivity(layer: Layer) -> Any:
    return setting(layer.conductivity_w_per_m_k, "W/(m·K)", "thermal conductivity", 1e-3, 1e6)


def _capacity(layer: Layer) -> Any:
    return setting(layer.capacity_j_per_m3_k, "J/(m³·K)", "heat capacity per volume", 1, 1e10)


class Config(Section):
    t_chip: float = _thickness(_DEFAULT.die)
    k_chip: float = _conductivity(_DEFAULT.die)
    p_chip: float = _capacity(_DEFAULT.die)
    t_interface: float = _thickness(_DEFAULT.interface)
    k_interface: float = _conductivity(_DEFAULT.interface)
    p_interface: float = _capacity(_DEFAULT.interface)
    t_spreader: float = _thickness(_DEFAULT.spreader)
    k_spreader: float = _conductivity(_DEFAULT.spreader)
    p_spreader: float = _capacity(_DEFAULT.spreader)
    t_sink: float = _thickness(_DEFAULT.sink)
    k_sink: float = _conductivity(_DEFAULT.sink)
    p_sink: float = _capacity(_DEFAULT.sink)
    s_spreader: float = setting(_DEFAULT.spreader_side_m, "m", "side of the spreader", 1e-5, 10)
    s_sink: float = setting(_DEFAULT.sink_side_m, "m", "side of the sink", 1e-5, 10)
    r_convec: float = setting(0.1, "K/W", "resistance from the sink to the air", 0, 1e5)
    c_convec: float = setting(DEFAULT_CONVECTION_J_PER_K, "J/K", "heat capacity of the convection", 0, 1e7)
    ambient: float = setting(318.15, "K", "air temperature", 1, 1000)
    init_temp: float = setting(333.15, "K", "temperature of every node when a transient starts", 1, 1000)
    init_file: str | None = setting(None, "", "steady file from which a transient starts instead")
    sampling_intvl: float = setting(3.333e-6, "s", "duration of one row of the power trace", 1e-12, 1e9)
    model_type: Literal["block", "grid"] = setting("block", "", "block or grid")
    block_omit_lateral: bool = setting(False, "", "no heat flows along the die, in the block model")
    grid_rows: int = setting(64, "", "cells from south to north", 1, MOST_CELLS_A_SIDE)
    grid_cols: int = setting(64, "", "cells from west to east", 1, MOST_CELLS_A_SIDE)
    grid_map_mode: MapMode = setting("center", "", "which of its cells give a block's temperature")
    leakage_used: bool = setting(False, "", "add leakage that grows with temperature")
    # HotSpot has these three as constants in its source.
    leakage_w_per_mm2: float = setting(0.015, "W/mm²", "leakage at the reference temperature", 0, 100)
    leakage_reference_k: float = setting(383.15, "K", "reference temperature of leakage", 200, 500)
    leakage_growth_per_k: float = setting(0.036, "1/K", "exponential growth of leakage", 0, 0.2)

    @model_validator(mode="after")
    def _check_sides(self) -> Self:
        if self.s_sink <= self.s_spreader:
            raise ValueError(
                f"s_sink ({self.s_sink:g} m) must be more than s_spreader ({self.s_spreader:g} m)"
            )
        return self

    @model_validator(mode="after")
    def _check_contrast(self) -> Self:
        through = {key: getattr(self, f"t_{key}") / getattr(self, f"k_{key}") for key in _LAYER_KEYS.values()}
        least = min(through, key=lambda key: through[key])
        if through[least] * _MOST_CONTRAST < sum(through.values()) + self.r_convec * self.s_sink**2:
            raise ValueError(f"t_{least} / k_{least} is too small a resistance to solve beside the others")
        return self

    def package(self) -> ThermalSettings:
        layers = {
            layer: Layer.model_construct(
                **{name: getattr(self, f"{prefix}_{key}") for name, prefix in _LAYER_PREFIXES.items()}
            )
            for layer, key in _LAYER_KEYS.items()
        }
        # Not checked again, because HotSpot's ranges are wider than a machine file's.
        return _DEFAULT.model_copy(
            update={
                "ambient_c": self.ambient - ZERO_CELSIUS_K,
                "convection_k_per_w": self.r_convec,
                "spreader_side_m": self.s_spreader,
                "sink_side_m": self.s_sink,
                **layers,
            }
        )


def package_keys(package: ThermalSettings) -> dict[str, float]:
    """A machine's package, under HotSpot's names."""
    values = {key: attrgetter(name)(package) for name, key in MACHINE_KEYS.items()}
    return values | {"ambient": package.ambient_k}
