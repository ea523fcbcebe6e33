"""The processes that turn the core's activity into power, heat, age and a projected lifetime."""

from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import simpy

from emulator.core.activity import count_events, unit_activity
from emulator.machine import Machine
from emulator.runs import columns, service
from emulator.runs.columns import NTTF_PERCENTS, Row
from emulator.runs.core_wear import NEW, STEP_CYCLES, CoreWear, WearSettings
from emulator.runs.drift import ActivityHistory
from emulator.runs.service_report import monitor_report, survivors_report
from monitor.base.arrays import Array
from monitor.base.signals import Broadcast, Process
from monitor.base.timeline import Span
from monitor.lifetime.series import SeriesLifetime
from monitor.thermal.die import ThermalRunawayError
from monitor.thermal.settings import UNITS

_PERCENTS = [float(percent) for percent in NTTF_PERCENTS]
_FRACTIONS = np.divide(_PERCENTS, 100)
_WEAR_COLUMNS = (
    *(f"{unit}_temperature_k" for unit in UNITS),
    *(f"{unit}_power_w" for unit in UNITS),
    *service.AGE_COLUMNS,
    "mttf_years",
    *map(columns.nttf, NTTF_PERCENTS),
    service.SERVICE_COLUMN,
    *service.MONITOR_COLUMNS,
)


_GROWTH_BETWEEN_DRIFTS = 3  # of a run that is still going

Piece = tuple[Array, int]  # activity by unit, and cycles, within both one window and one step of wear


def event_counters(
    machine: Machine,
    spans: simpy.Store,
    rows: Broadcast,
    pieces: simpy.Store | None = None,
    issues_each: Callable[[], int] = lambda: 1,
) -> Process:
    """The core's performance counters, read and cleared at the end of each window.

    `pieces` gets a list for each window.
    """
    window_cycles, sample_cycles = machine.monitor.window_cycles, machine.monitor.sample_cycles
    events: Counter[str] = Counter()
    piece_events: Counter[str] = Counter()
    piece_start, found = 0, []
    while True:
        span: Span = yield spans.get()
        for part in _within_steps(span):
            piece_events += count_events(part, machine, issues_each())
            if part.ends_window or part.stop % STEP_CYCLES == 0:
                activity = unit_activity(piece_events, part.stop - piece_start, machine)
                found.append((np.array([activity[unit] for unit in UNITS]), part.stop - piece_start))
                events += piece_events
                piece_start, piece_events = part.stop, Counter()
        if span.ends_window:
            window = span.start // window_cycles
            start = window * window_cycles
            cycles = span.stop - start
            row: Row = {
                "window": window,
                "start_cycle": start,
                "cycles": cycles,
                "partial": cycles < window_cycles,
                "samples": (span.stop - 1) // sample_cycles - (start - 1) // sample_cycles,
                "instructions": events["committed"],
                "ipc": events["committed"] / cycles,
                "mispredictions": events["mispredicted"],
            }
            activity = unit_activity(events, cycles, machine)
            rows.send(row | {f"{unit}_activity": activity[unit] for unit in UNITS})
            if pieces is not None:
                pieces.put(found)
            events, found = Counter(), []


def _within_steps(span: Span) -> Iterator[Span]:
    edges = range((span.start // STEP_CYCLES + 1) * STEP_CYCLES, span.stop, STEP_CYCLES)
    if not edges:
        yield span
        return
    for start, stop in pairwise([span.start, *edges, span.stop]):
        ends_window = span.ends_window and stop == span.stop
        yield Span.cut(span.timings, span.first_instruction, start, stop, ends_window)


class Wear:
    """`continues` is a run whose counters this one starts from."""

    def __init__(
        self, machine: Machine, continues: Path | None = None, time_scale: float | str = 1.0
    ) -> None:
        self._settings = settings = WearSettings(machine.chip, machine.thermal, machine.aging)
        window_s = machine.monitor.window_cycles / (machine.chip.frequency_ghz * 1e9)
        self._continues, self._time_scale = continues, service.time_scale(time_scale, window_s)
        self.earlier, self.warnings = (
            service.service_to_continue(continues, settings) if continues else (NEW, [])
        )
        self._core = CoreWear(settings, self.earlier, self._time_scale)
        self._ran_away = False
        self._shown_age_s = np.array([self.earlier.age_s, self.earlier.monitor_age_s])
        self._history = ActivityHistory()
        self._drift: float | None = 0.0
        self._drift_cycles = 0  # when it was worked out

    def run(self, counts: simpy.Store, rows: simpy.Store) -> Process:
        """`counts` brings each window's row or pieces. From a thermal runaway on, every value is unknown."""
        while True:
            window = yield counts.get()
            if isinstance(window, dict):
                window = [(np.array([window[f"{unit}_activity"] for unit in UNITS]), window["cycles"])]
            try:
                row = dict.fromkeys(_WEAR_COLUMNS) if self._ran_away else self._age(window)
            except ThermalRunawayError:
                row, self._ran_away = dict.fromkeys(_WEAR_COLUMNS), True
            rows.put(row)

    def operate_at(self, vdd_v: float, frequency_ghz: float) -> None:
        """From the next window on."""
        self._core.operate_at(vdd_v, frequency_ghz)

    def so_far(self, cold_share: float | None, has_ended: bool = False) -> dict[str, Any]:
        """For the manifest, after a window. Until the end, the drift is worked out only now and then."""
        cycles = self._history.cycles
        is_due = has_ended or cycles >= _GROWTH_BETWEEN_DRIFTS * self._drift_cycles
        if self._ran_away:
            return {"settling": None}
        if is_due and cycles > STEP_CYCLES:
            self._drift_cycles = cycles
            try:
                self._drift = self._history.drift(self._settings)
            except ThermalRunawayError:
                self._drift = None
        kelvin = self._core.counters.mean_temperature_k.tolist()
        return {
            "mean_temperature_k": dict(zip(UNITS, kelvin, strict=True)),
            "settling": {"drift": self._drift, "cold_share": cold_share},
        }

    def facts(self) -> dict[str, Any]:
        """For the manifest. What follows from the counters is unknown until there is a window."""
        now, report = self._core.service, dict.fromkeys(("years", "survival", "life_left", "monitor"))
        if now is not self.earlier and not self._ran_away:
            report["monitor"] = monitor_report(self._settings, now)
            if self._continues or self._time_scale > 1:
                report |= survivors_report(self._settings, now, _PERCENTS)
        continues = self._continues and str(self._continues)
        is_shown = self._ran_away or np.array_equal(self._shown_age_s, now[1:])
        return {
            "monitor_warnings": self._core.monitor.warnings() if report["monitor"] else [],
            "final_service": None if is_shown else service.earlier_facts(now),
            "service": {"continues": continues, "time_scale": self._time_scale, **report},
            "earlier_service": service.earlier_facts(self.earlier) if continues else None,
        }

    def _age(self, pieces: list[Piece]) -> Row:
        core, cycles = self._core, sum(cycles for _, cycles in pieces)
        heat = sum(np.multiply(core.add(*piece), piece[1] / cycles) for piece in pieces)
        for piece in pieces:
            self._history.add(*piece)
        life = SeriesLifetime(core.mttf_years(), self._settings.aging.sigma)
        # A step that begins hot and ends cool is revised downwards, but a stored counter never falls.
        age_s, monitor_age_s = self._shown_age_s = np.maximum(self._shown_age_s, core.service[1:])
        values = (
            heat,
            age_s,
            life.mean(),
            life.time_to_fail(_FRACTIONS),
            core.service.seconds,
            monitor_age_s,
        )
        return dict(zip(_WEAR_COLUMNS, np.concatenate(values, axis=None).tolist(), strict=True))
