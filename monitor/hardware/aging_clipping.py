"""Where the hardware aging monitor ran out of bits, and the settings that would have been enough."""

import math
from typing import NamedTuple

import numpy as np

from monitor.aging.hardware_settings import HardwareSettings
from monitor.aging.settings import MECHANISMS
from monitor.base.arrays import Array

_FEWEST_STEPS = 5  # rounding may move a smaller table entry, or count of ticks, by over a tenth
_ADVISED_STEPS = 64
_MARGIN_K = 5
_WIDEST_RATE_BITS, _MOST_FRACTION_BITS = 48, 40  # as the settings allow


class Extremes(NamedTuple):
    """What the monitor would have had to hold. Rates are by MECHANISMS."""

    coolest_k: float = math.inf
    hottest_k: float = -math.inf
    slowest: Array = np.full(len(MECHANISMS), np.inf)  # of those above 0
    fastest: Array = np.zeros(len(MECHANISMS))
    largest_count: int = 0

    def widened(self, sensed_k: Array, entries: Array, rates: Array, count: int) -> "Extremes":
        """`entries` are those looked up, and `rates` the products that come of them."""
        both = np.concatenate([entries, rates])
        return Extremes(
            min(self.coolest_k, sensed_k.min()),
            max(self.hottest_k, sensed_k.max()),
            np.minimum(self.slowest, both.min(axis=0, initial=np.inf, where=both > 0)),
            np.maximum(self.fastest, entries.max(axis=0)),
            max(self.largest_count, count),
        )


def clipping_warnings(design: HardwareSettings, seen: Extremes, seconds: float) -> list[str]:
    found = (_sensors(design, seen), _tables(design, seen), _counters(design, seen), _timer(design, seconds))
    return [f"The aging monitor's {text} The exact counters are not affected." for text in found if text]


def _sensors(design: HardwareSettings, seen: Extremes) -> str | None:
    least_k, most_k = design.sensor_codes_k()[[0, -1]]
    half_k = design.sensor_step_k / 2
    if least_k - half_k <= seen.coolest_k and seen.hottest_k <= most_k + half_k:
        return None
    from_k = max(200, min(least_k, math.floor(seen.coolest_k - _MARGIN_K)))
    span_k = seen.hottest_k + _MARGIN_K - from_k
    bits = min(12, max(design.sensor_bits, math.ceil(span_k / design.sensor_step_k).bit_length()))
    step_k = max(design.sensor_step_k, math.ceil(100 * span_k / ((1 << bits) - 1)) / 100)
    advice = _advice(design, sensor_least_k=from_k, sensor_bits=bits, sensor_step_k=step_k)
    return (
        f"sensors saturate: they read {least_k:g} to {most_k:g} K, but met {seen.coolest_k:.1f} to "
        f"{seen.hottest_k:.1f} K. {advice}"
    )


def _tables(design: HardwareSettings, seen: Extremes) -> str | None:
    step = 2.0**-design.rate_fraction_bits
    most = ((1 << design.rate_bits) - 1) * step
    over, under = seen.fastest > most + step / 2, seen.slowest < _FEWEST_STEPS * step
    faults, fraction_bits = [], design.rate_fraction_bits
    if over.any():
        faults.append(
            f"saturates: {_named(over)} needs up to {seen.fastest.max():,.6g} times the qualified wear rate, "
            f"but an entry holds {most:,.4g}, so it counts too little"
        )
    if under.any():
        faults.append(
            f"underflows: {_named(under)} needs as little as {seen.slowest.min():.2g} times the qualified "
            f"wear rate, but entries go in steps of {step:.2g}"
        )
        fraction_bits = math.ceil(math.log2(_ADVISED_STEPS / seen.slowest.min()))
    if not faults:
        return None
    bits = max(design.rate_bits, fraction_bits + math.ceil(min(seen.fastest.max(), 1e30)).bit_length() + 1)
    advice = _advice(design, rate_bits=bits, rate_fraction_bits=fraction_bits)
    if bits > _WIDEST_RATE_BITS or fraction_bits > _MOST_FRACTION_BITS:
        advice = "No aging.monitor.rate_bits holds these rates: run nearer to the qualification point."
    return f"rate table {'; and it '.join(faults)}. {advice}"


def _counters(design: HardwareSettings, seen: Extremes) -> str | None:
    if (bits := seen.largest_count.bit_length()) <= design.counter_bits:
        return None
    advice = _advice(design, counter_bits=bits + 1) if bits < 128 else "Lengthen aging.monitor.tick_us."
    return f"counters saturate: they have {design.counter_bits} bits and need {bits}. {advice}"


def _timer(design: HardwareSettings, seconds: float) -> str | None:
    if (run_us := seconds * 1e6) >= _FEWEST_STEPS * design.tick_us:
        return None
    tick_us = max(1e-4, 10.0 ** math.floor(math.log10(run_us / _ADVISED_STEPS)))
    return (
        f"timer underflows: it ticks every {design.tick_us:g} µs, and the run lasts {run_us:.3g} µs. "
        f"{_advice(design, tick_us=tick_us)}"
    )


def _named(chosen: Array) -> str:
    return " and ".join(MECHANISMS[place].upper() for place in np.flatnonzero(chosen))


def _advice(design: HardwareSettings, **settings: float) -> str:
    changed = {key: value for key, value in settings.items() if value != getattr(design, key)}
    options = " ".join(f"--set aging.monitor.{key}={value:g}" for key, value in changed.items())
    return f"Use {options}." if options else "No setting of it reaches that far."
