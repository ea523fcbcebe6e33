"""A case from a McPAT report or gem5's statistics, recognised by content."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

from emulator.studies.results import Cell, Column, Table
from emulator.studies.thermal import gem5_stats, mcpat_report
from emulator.studies.thermal.mcpat import mcpat_chip
from emulator.workloads.streams.byte_stream import ByteStream
from emulator.workloads.streams.lines import Lines, line_end, text_chunks, text_of
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.case import Case
from monitor.thermal.config import package_keys
from monitor.thermal.config_file import read_config

if TYPE_CHECKING:
    from emulator.machine import Machine

Format = Literal["mcpat", "gem5"]
FORMAT_NAMES = {"mcpat": "a McPAT report", "gem5": "gem5's statistics"}
_HEAD_BYTES = 1 << 20  # other output may come first


@dataclass(frozen=True)
class Origin:
    """What a study says about where its case came from."""

    summary: dict[str, Any] = field(default_factory=lambda: {"format": "hotspot"})
    notes: list[str] = field(default_factory=list)
    tables: list[Table] = field(default_factory=list)
    activity: Array | None = None  # each block's mean


class Opened(NamedTuple):
    format: Format | None
    name: str
    lines: Lines


@contextmanager
def open_report(path: Path) -> Iterator[Opened]:
    with closing(ByteStream(str(path))) as stream:
        head = text_of(stream.peek(_HEAD_BYTES))
        lines = Lines(stream.name, text_chunks(stream), line_end(head))
        yield Opened(_format_of(head), stream.name, lines)


def _format_of(head: str) -> Format | None:
    if mcpat_report.SUMMARY.search(head):
        return "mcpat"
    return "gem5" if gem5_stats.BEGIN.search(head) else None


def mcpat_case(
    report: Opened, config: Path | None, changes: Mapping[str, object], detail: int
) -> tuple[Case, Origin]:
    settings, warnings = read_config(config, changes)
    if settings.leakage_used and "leakage_reference_k" not in settings.model_fields_set:
        raise InputError(
            f"{report.name}: a report does not say at which temperature its leakage holds; to let it follow "
            "the heat, give the temperature in McPAT's input as --set leakage_reference_k=KELVIN"
        )
    if "leakage_w_per_mm2" in changes:
        raise InputError(f"{report.name}: a report gives its own leakage, so leakage_w_per_mm2 cannot be set")
    chip = mcpat_chip(mcpat_report.read_reports(report.name, report.lines), detail)
    case = Case(
        report.name,
        chip.floorplan,
        settings,
        chip.steady_w if settings.leakage_used else chip.steady_w + chip.subthreshold_w,
        {name: place for place, name in enumerate(chip.floorplan)},
        (*chip.warnings, *warnings),
        reference_leakage_w=chip.subthreshold_w.mean(axis=0),
    )
    notes = [
        "McPAT gives areas but no positions, so the floorplan is a guess; --export writes it out to edit.",
        "Power is runtime dynamic plus gate leakage plus subthreshold leakage without power gating.",
    ]
    return case, Origin({"format": "mcpat"}, notes)


def gem5_case(
    stats: Opened,
    config: Path | None,
    changes: Mapping[str, object],
    package_changes: Collection[str],
    machine: "Machine",
    cpus: list[str],
    dumps: range | None,
) -> tuple[Case, Origin]:
    """`package_changes` are the config keys for which the machine's package holds even beside a config."""
    from emulator.studies.thermal.gem5 import gem5_chip  # it brings Numba

    warnings: list[str] = []
    read = gem5_stats.read_intervals(stats.lines, warnings)
    if not (intervals := [interval for interval in read if dumps is None or interval.dump in dumps]):
        raise InputError(f"{stats.name}: no dump{' among those chosen' if dumps else ''} covers any time")
    chip, seconds = gem5_chip(stats.name, intervals, machine, cpus), np.array([i.seconds for i in intervals])

    defaults = machine.chip.model_dump(
        include={"leakage_w_per_mm2", "leakage_reference_k", "leakage_growth_per_k"}
    )
    package = package_keys(machine.thermal)
    package["r_convec"] /= len(chip.cores)  # each core gets the cooling that a replay's one core has
    defaults |= {} if config else package
    changes = {**{key: package[key] for key in package_changes}, **changes}
    # The counts give no leakage, so a config's usual `-leakage_used 0` would lose it all.
    settings, config_warnings = read_config(config, {"leakage_used": 1, **changes}, defaults)
    case = Case(
        stats.name,
        chip.floorplan,
        settings,
        chip.dynamic_w,
        {name: place for place, name in enumerate(chip.floorplan)},
        (*warnings, *chip.warnings, *config_warnings),
        seconds,
    )
    rows: list[list[Cell]] = [
        [i.dump, i.seconds, *busy] for i, busy in zip(intervals, chip.activity.tolist(), strict=True)
    ]
    columns = [
        Column(key="dump", title="Dump", format="d"),
        Column(key="seconds", title="Seconds", format=".6g"),
        *(Column(key=f"{name}_activity", title=name, format=".1%") for name in chip.floorplan),
    ]
    clocks_ghz = np.average(chip.clocks_hz, axis=0, weights=seconds) / 1e9
    summary = {
        "format": "gem5",
        "cores": {
            core: {"cpus": names, "frequency_ghz": ghz}
            for (core, names), ghz in zip(chip.cores.items(), clocks_ghz.tolist(), strict=True)
        },
        "intervals": [
            {"dump": dump, "seconds": span, "activity": dict(zip(chip.floorplan, busy, strict=True))}
            for dump, span, *busy in rows
        ],
    }
    clocks = ", ".join(dict.fromkeys(f"{ghz:.3g}" for ghz in clocks_ghz))
    note = (
        f"gem5 gives activity and clocks ({clocks} GHz). Each core's widths, areas and peak powers are "
        "assumed, from --machine; caches beyond the core are left out."
    )
    table = Table(name="activity", title="Activity by dump", columns=columns, rows=rows, printed=False)
    return case, Origin(summary, [note], [table], np.average(chip.activity, axis=0, weights=seconds))
