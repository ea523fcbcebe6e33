"""What a design comes to on a machine: its registers, its Verilog, and where its counters fall short."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from dashboard.designer.blueprint import WATCHED, Blueprint
from emulator.jobs.known_settings import known_settings
from emulator.jobs.preset_monitors import preset_monitors
from emulator.studies.results import Cell, Column, Table
from monitor.avf.calibration.calibration_file import bundled_calibration
from monitor.avf.fields import FieldTables
from monitor.base.errors import InputError
from monitor.hardware.predictors.predictor_file import parse_variant
from monitor.hardware.predictors.wiring import Hardware
from monitor.hardware.rtl.top import Rtl, generate
from monitor.hardware.rtl.unit import Unit
from monitor.hardware.settings import MonitorSettings

LONG_STAY_CYCLES = 300  # about that of an instruction behind a miss to memory
_MOST_LOST = 0.1  # as in a run's warnings
_MOST_ERROR = 0.025  # of a window's estimate, from the hit counter's step or from noise
_MOST_WINDOW_CYCLES, _MOST_NAMED = 1 << 30, 4


class Built(NamedTuple):
    toml: str
    registers: dict[str, dict[str, int]]  # by structure, each as if no other were watched
    rtl: Rtl

    def tables(self) -> list[Table]:
        return [_registers(self.registers), _hmus(self.rtl.units)]

    def cautions(self) -> list[str]:
        """Of a design that works, but will read wrong. HMUs with the same fault share a line."""
        found: dict[str, list[str]] = {}
        for unit in self.rtl.units:
            for fault in _faults(unit):
                found.setdefault(fault, []).append(unit.name)
        asked = {name for table in self.rtl.predictor.hmus for name in table.structure}
        return [
            *(
                f"{name}: the calibration does not cover it on this machine, so it gets no monitor."
                for name in WATCHED
                if name in asked - self.registers.keys()
            ),
            *(
                f"{', '.join(names[:_MOST_NAMED])}{' and more' * (len(names) > _MOST_NAMED)}: {fault}"
                for fault, names in found.items()
            ),
        ]


def build(design: Blueprint) -> Built:
    """Raises the line that says why it cannot work."""
    return _build(design.name, design.toml(), design.machine, design.window_cycles())


@lru_cache(maxsize=64)
def _build(name: str, toml: str, machine: str, window_cycles: int | None) -> Built:
    hardware = _hardware(machine, window_cycles)
    try:
        variant = parse_variant(toml, "")
        rtl = generate(name, variant, hardware, preset_monitors()[machine]["commit_width"])
        return Built(toml, variant.registers(hardware), rtl)
    except InputError as error:
        raise InputError(re.sub(r"\bhmu (?=\d)", "HMU ", str(error).removeprefix(": "))) from None


def _hardware(machine: str, window_cycles: int | None) -> Hardware:
    preset, facts = known_settings().presets[machine], preset_monitors()[machine]
    settings, fields = MonitorSettings(**preset["monitor"]), FieldTables.model_validate(preset["fields"])
    if window_cycles is not None:
        if not (least := settings.sample_cycles) <= window_cycles <= _MOST_WINDOW_CYCLES:
            raise InputError(f"The window must have from {least:,} to {_MOST_WINDOW_CYCLES:,} cycles.")
        settings = settings.model_copy(update={"window_cycles": window_cycles})
    calibration = bundled_calibration()
    calibration = replace(calibration, fields=fields) if facts["is_calibrated"] else calibration
    return Hardware(facts["entries"], settings, fields, calibration)


def lost_share(picks: int, entries: int, mark_bits: int) -> float:
    """Of an instruction's hits, if each of so many picks finds its entry with odds of one in `entries`."""
    most, odds = (1 << mark_bits) - 1, 1 / entries
    lost = sum(
        (hits - most) * math.comb(picks, hits) * odds**hits * (1 - odds) ** (picks - hits)
        for hits in range(most + 1, picks + 1)
    )
    return lost / (picks * odds) if picks else 0.0


def _noise(unit: Unit) -> float:
    """The standard deviation of a window's estimate, which is largest at one half."""
    return 0.5 / math.sqrt(unit.samples)


def _step(unit: Unit) -> float:
    return (1 << unit.design.counter_bits) / unit.samples


def _faults(unit: Unit) -> Iterator[str]:
    design, entries = unit.design, unit.hardware.entries[unit.design.structure]
    waits_cycles = design.timeout_cycles * len(design.triggers) or LONG_STAY_CYCLES
    picks = min(waits_cycles, LONG_STAY_CYCLES) // design.clock.cycles
    if unit.has_marks and (lost := lost_share(picks, entries, design.mark_bits)) > _MOST_LOST:
        enough = next(bits for bits in range(1, 17) if lost_share(picks, entries, bits) <= _MOST_LOST)
        yield (
            f"its {design.mark_bits}-bit marks saturate. An instruction that stays {LONG_STAY_CYCLES} cycles "
            f"loses up to {lost:.0%} of its hits. Give them {enough} bits, or pick less often."
        )
    if design.triggers and design.timeout_cycles < LONG_STAY_CYCLES:
        yield (
            f"a pick is forgotten after {design.timeout_cycles:,} cycles, so it reads low where instructions "
            "wait for memory. Lengthen the time-out, or take the trigger Bit in use."
        )
    if _noise(unit) > _MOST_ERROR:
        yield (
            f"a window has only {unit.samples:,} picks, so its noise is up to "
            f"{100 * _noise(unit):.1f} points. Shorten the interval, or lengthen the window."
        )
    if design.counter_bits and _step(unit) > _MOST_ERROR:
        effect = (
            "most windows read 0"
            if _step(unit) > 1
            else f"it reads in steps of {100 * _step(unit):.1f} points"
        )
        yield (
            f"its hit counter overflows once in {1 << design.counter_bits} hits, of {unit.samples:,} "
            f"picks in a window, so {effect}. Give it fewer bits."
        )


def _registers(registers: dict[str, dict[str, int]]) -> Table:
    names = dict.fromkeys(name for own in registers.values() for name in own)
    rows: list[list[Cell]] = [[name, *(own.get(name) for own in registers.values())] for name in names]
    heads = [
        Column(key=f"{name}_bits", title=name.upper().replace("_", " "), format=",") for name in registers
    ]
    return Table(
        name="registers",
        title="State bits by register",
        columns=[Column(key="register", title="Register"), *heads],
        rows=[*rows, ["in all", *(sum(own.values()) for own in registers.values())]],
    )


def _hmus(units: list[Unit]) -> Table:
    heads = [
        Column(key="hmu", title="HMU"),
        Column(key="fields", title="Fields"),
        Column(key="sample_cycles", title="Cycles per pick", format=","),
        Column(key="noise", title="Noise", format=".2%", points=True),
        Column(key="step", title="Step", format=".2%", points=True),
        Column(key="state_bits", title="State bits", format=","),
    ]
    rows: list[list[Cell]] = [
        [
            unit.name,
            unit.design.name.replace("+", ", "),
            unit.design.clock.cycles,
            _noise(unit),
            _step(unit),
            unit.registers().total(),
        ]
        for unit in units
    ]
    return Table(name="hmus", title="HMUs as built", columns=heads, rows=rows)
