"""A monitor's flip-flops and area, as Yosys maps it onto the project's cells."""

import json
from collections import Counter
from typing import Any, NamedTuple

from emulator.studies.circuit.models.liberty import read_liberty
from emulator.studies.circuit.models.library import DATA
from emulator.studies.circuit.models.synthesis import MOST_MEMORY_BITS, prepare_mapping
from emulator.studies.circuit.models.tools import Scratch
from emulator.studies.circuit.stages import Stages
from monitor.base.errors import InputError
from monitor.hardware.rtl.top import Rtl

_READ = """
read_verilog monitor.v
hierarchy -check -top {top}
proc
check -assert
write_rtlil elaborated.il
design -reset
"""
_MULTIPLEXER = "cmos_mux2"


class Area(NamedTuple):
    flip_flops: int
    area_um2: float
    read_ports_um2: float  # in the queues, so not part of `area_um2`


def check_size(rtl: Rtl) -> None:
    if rtl.state_bits > MOST_MEMORY_BITS:
        raise InputError(
            f"{rtl.name} has {rtl.state_bits:,} state bits; the tools take at most {MOST_MEMORY_BITS:,}"
        )


def area(rtl: Rtl, time_limit_s: float) -> Area:
    """Synthesis is cached. A read port is taken as a tree of two-input multiplexers for each bit."""
    check_size(rtl)
    liberty = DATA / "cells.lib"
    logics, _ = read_liberty(liberty)

    def synthesise(scratch: Scratch) -> Counter[str]:
        script = _READ.format(top=rtl.module) + prepare_mapping(logics, scratch)
        scratch.write({"monitor.v": rtl.text, "script.ys": script})
        succeeded, log = scratch.run(f"synthesis of {rtl.name}", "yosys", "-q", "-s", "script.ys")
        if not succeeded:
            raise InputError(f"Yosys failed on {rtl.file_name}: {log.strip().splitlines()[-1]}")
        return _cells(json.loads(scratch.read("netlist.json"))["modules"], rtl.module)

    cells = Stages(time_limit_s, tools=["yosys"]).cached(
        (_READ, rtl.text, liberty.read_text("utf-8")), synthesise
    )
    by_name = {logic.name: logic for logic in logics}
    multiplexers = sum(
        unit.bits_read * (rtl.hardware.entries[unit.design.structure] - 1) for unit in rtl.units
    )
    return Area(
        sum(count for name, count in cells.items() if by_name[name].storage),
        round(sum(count * by_name[name].area_um2 for name, count in cells.items()), 3),
        round(multiplexers * by_name[_MULTIPLEXER].area_um2, 3),
    )


def _cells(modules: dict[str, Any], module: str) -> Counter[str]:
    found = Counter[str]()
    for cell in modules[module]["cells"].values():
        if (kind := cell["type"]) in modules:
            found += _cells(modules, kind)
        elif not kind.startswith("_const"):
            found[kind] += 1
    return found
