"""The processes that turn the core's activity into power, heat, age and a projected lifetime."""

from collections import Counter

import numpy as np
import simpy

from emulator.core.activity import count_events, unit_activity
from emulator.machine import Machine
from emulator.runs import columns
from emulator.runs.columns import NTTF_PERCENTS, Row
from monitor.aging.counters import AgingCounters
from monitor.aging.settings import MECHANISMS
from monitor.aging.stress import Stress
from monitor.signals import Broadcast, Process
from monitor.thermal.die import Die, ThermalRunawayError
from monitor.thermal.network import block_network
from monitor.thermal.power import PowerModel
from monitor.thermal.settings import UNITS
from monitor.timeline import Span

_START_CYCLES = 1 << 20
_WEAR_COLUMNS = (
    *(f"{unit}_temperature_k" for unit in UNITS),
    *(f"{unit}_power_w" for unit in UNITS),
    *(columns.age(unit, mechanism) for unit in UNITS for mechanism in MECHANISMS),
    "mttf_years",
    *map(columns.nttf, NTTF_PERCENTS),
)


def event_counters(machine: Machine, spans: simpy.Store, rows: Broadcast) -> Process:
    """The core's performance counters, read and cleared at the end of each window."""
    window_cycles, sample_cycles = machine.monitor.window_cycles, machine.monitor.sample_cycles
    events: Counter[str] = Counter()
    while True:
        span: Span = yield spans.get()
        events += count_events(span, machine)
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
            events.clear()


class Wear:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self._power = PowerModel(machine.chip)
        self._network = block_network(machine.chip.floorplan(), machine.thermal)
        self._busy_cycles, self._cycles = np.zeros(len(UNITS)), 0.0
        self._ages_s = np.zeros(len(UNITS) * len(MECHANISMS))
        self._start()

    def _start(self) -> None:
        machine, power = self._machine, self._power
        self._die = Die(self._network, machine.thermal.ambient_k, power.leakage_w)
        qualification_current = power.switching(np.full(len(UNITS), machine.aging.qualification_activity))
        self._counters = AgingCounters(machine.aging, power.area_mm2, qualification_current)

    def run(self, counts: simpy.Store, rows: simpy.Store) -> Process:
        """From a thermal runaway on, every value is unknown."""
        ran_away = False
        while True:
            window = yield counts.get()
            try:
                row = dict.fromkeys(_WEAR_COLUMNS) if ran_away else self._age(window)
            except ThermalRunawayError:
                row, ran_away = dict.fromkeys(_WEAR_COLUMNS), True
            rows.put(row)

    def _age(self, window: dict[str, float]) -> Row:
        power, activity = self._power, np.array([window[f"{unit}_activity"] for unit in UNITS])
        cycles = window["cycles"]
        if self._cycles < _START_CYCLES:
            # The die starts at the steady state of a fixed first stretch, whatever the window length.
            # Until that is over, all cycles so far count as one window.
            self._busy_cycles += activity * cycles
            self._cycles += cycles
            activity, cycles = self._busy_cycles / self._cycles, self._cycles
            self._start()
        seconds = cycles / (self._machine.chip.frequency_ghz * 1e9)
        temperature_k, power_w = self._die.step(power.dynamic_w(activity), seconds)
        current = power.voltage_ratio * power.frequency_ratio * power.switching(activity)
        self._counters.add(
            Stress(temperature_k, self._machine.thermal.ambient_k, power.voltage_ratio, current), seconds
        )
        self._ages_s = np.maximum(self._ages_s, self._counters.age_s.ravel())
        life = self._counters.projection()
        nttf_years = life.time_to_fail(np.array(NTTF_PERCENTS, float) / 100)
        values = np.concatenate([temperature_k, power_w, self._ages_s, [life.mean()], nttf_years])
        return dict(zip(_WEAR_COLUMNS, values.tolist(), strict=True))
