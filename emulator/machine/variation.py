"""Settings of `avfmon variation`."""

import math

from monitor.base.settings import Section, setting
from monitor.thermal.settings import ZERO_CELSIUS_K

PARTS = ("die_to_die_sigma", "systematic_sigma", "random_sigma")
MOST_SIGMA = 0.3  # of each part
_EQUAL_PART = 0.09 / math.sqrt(3)


class VariationSettings(Section):
    """For `avfmon variation`, at 65 nm. The leakage constants are HotLeakage's, and vt0_v is fitted."""

    vt0_v: float = setting(0.17, "V", "nominal threshold voltage", 0.05, 0.7)
    vt0_at_c: float = setting(85.0, "°C", "temperature at which it holds", -60, 150)
    die_to_die_sigma: float = setting(_EQUAL_PART, "fraction", "σ between dies, over vt0_v", 0, MOST_SIGMA)
    systematic_sigma: float = setting(_EQUAL_PART, "fraction", "σ between cells, over vt0_v", 0, MOST_SIGMA)
    random_sigma: float = setting(_EQUAL_PART, "fraction", "σ between transistors, over vt0_v", 0, MOST_SIGMA)
    correlation_range: float = setting(
        0.5, "fraction", "φ: cells this far apart are unrelated, over the die's longer side", 0, 100
    )
    vt_fall_v_per_k: float = setting(5e-4, "V/K", "c1: fall of the threshold with temperature", 0, 0.003)
    offset_v: float = setting(0.039, "V", "c2: offset of the subthreshold current", -0.2, 0.2)
    swing_factor: float = setting(1.3, "", "c3: subthreshold swing, over the ideal", 1, 3)
    cells: int = setting(1000, "", "the die is cut into about this many", 1, 4096)
    cap_c: float = setting(100.0, "°C", "no cell gets hotter", 0, 200)
    equal_at_c: float = setting(80.0, "°C", "the four mechanisms have one MTTF here", 0, 150)
    cell_c: float = setting(85.0, "°C", "temperature of the single cell without variation", 0, 150)
    cell_leakage_w: float = setting(0.05, "W", "its leakage then", 0, 1)
    cell_k_per_w: float = setting(100.0, "K/W", "its resistance to the heat spreader", 0, 1e4)

    @property
    def cap_k(self) -> float:
        return self.cap_c + ZERO_CELSIUS_K

    @property
    def sigma(self) -> float:
        """Of the three parts together."""
        return math.hypot(self.die_to_die_sigma, self.systematic_sigma, self.random_sigma)

    def without_variation(self) -> "VariationSettings":
        return self.model_copy(update=dict.fromkeys(PARTS, 0.0))
