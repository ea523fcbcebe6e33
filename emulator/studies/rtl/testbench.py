"""The files with which Icarus plays a replay's events to a monitor. They hold nothing of the model's."""

from importlib import resources

import numpy as np

from emulator.machine import Machine
from emulator.studies.rtl.replayed import Replayed
from monitor.base.instructions import FP_FILE, INT_FILE, architectural_registers
from monitor.base.jit import Array
from monitor.base.timeline import AT_EXECUTE
from monitor.hardware.rtl.text import instance, width
from monitor.hardware.rtl.top import Rtl
from monitor.hardware.sampler import SAMPLED_QUEUES

# As data/core.v reads it.
_RECORD = np.dtype(
    [
        *((stage, ">u4") for stage in ("dispatch", "issue", "complete", "commit", "drained")),
        ("traits", ">u2"),
        *((name, "u1") for name in ("int_results", "fp_results", "redirect")),
    ]
)
_EVENTS = [
    *(f"rob_{event}" for event in ("issue", "complete", "commit", "squash")),
    *(f"stb_{event}" for event in ("issue", "complete", "commit", "write", "squash")),
]
WINDOW_LINE = "window"


def testbench_files(
    rtl: Rtl, replayed: Replayed, machine: Machine, register_files: Array
) -> dict[str, str | bytes]:
    timings = replayed.timings
    records = np.zeros(len(timings), _RECORD)
    for name in _RECORD.names or ():
        records[name] = timings[name] == AT_EXECUTE if name == "redirect" else timings[name]
    return {
        "monitor.v": rtl.text,
        "core.v": (resources.files("emulator.studies.rtl") / "data" / "core.v").read_text("utf-8"),
        "testbench.v": _testbench(rtl, replayed, machine, register_files),
        "timeline.bin": records.tobytes(),
        "pvs.txt": "".join(f"{cycle} {number} {value}\n" for cycle, number, value in replayed.pvs_writes),
    }


def _core(rtl: Rtl, timings: Array, machine: Machine, register_files: Array) -> list[str]:
    mapped, rows = architectural_registers(register_files), np.arange(1, len(timings) + 1)
    in_flight = rows - np.searchsorted(timings["drained"], timings["dispatch"], side="right")
    parameters: dict[str, object] = {
        "ROB": machine.core.rob,
        "STB": machine.core.stb,
        "MARKS_STORES": any(unit.marked == "stb" for unit in rtl.units),
        "LOADS_HELD_TO_COMMIT": machine.core.loads_held_to_commit,
        "INT_MAPPED": mapped[INT_FILE],
        "FP_MAPPED": mapped[FP_FILE],
        "HORIZON": (timings["drained"] - timings["dispatch"]).max(initial=0) + 1,
        "IN_FLIGHT": in_flight.max(initial=0) + 1,
    }
    used = {port.name: port.name for port in rtl.ports if port.name in _EVENTS}
    return instance("avfmon_replayed_core", "core", parameters, used)


def _testbench(rtl: Rtl, replayed: Replayed, machine: Machine, register_files: Array) -> str:
    window_cycles = machine.monitor.window_cycles
    driven = {port.name for port in rtl.ports if port.direction == "input" and port.name not in _EVENTS}
    wires = {port.name: port.name for port in rtl.ports}
    reads = [
        f"if ({unit.name}_pick) core.read({SAMPLED_QUEUES.index(unit.design.structure)}, "
        f"{unit.name}_entry, {unit.name}_valid, {unit.name}_index, {unit.name}_status);"
        for unit in rtl.units
    ]
    registers = [f"pvs_{register}" for register in rtl.pvs_registers]
    printed = [f"{each.name}_{port}" for each in rtl.estimates for port in ("estimate", "full_scale")]
    lines = [
        "module avfmon_testbench;",
        *(
            f"reg {width(port.bits)}{port.name} = 0;"
            if port.name in driven
            else f"wire {width(port.bits)}{port.name};"
            for port in rtl.ports
        ),
        *_core(rtl, replayed.timings, machine, register_files),
        *instance(rtl.module, "monitor", {"WINDOW_CYCLES": window_cycles}, wires),
        "integer cycle, file, seen_in, number, value;",
        'task next_write; if ($fscanf(file, "%d %d %d", seen_in, number, value) != 3) seen_in = -2; endtask',
        "task write_pvs; begin",
        *(f"{register}_write = 0;" for register in registers),
        "while (seen_in == cycle + 1) begin",
        *(
            f"if (number == {number}) {{{register}_write, {register}_value}} = {{1'b1, value[10:0]}};"
            for number, register in enumerate(registers)
        ),
        "next_write; end end endtask",
        "initial begin",
        'file = $fopen("pvs.txt", "r"); next_write; core.start; #1 reset = 1;',
        "cycle = -1; write_pvs; #1 clock = 1; #1 clock = 0; reset = 0;",
        f"for (cycle = 0; cycle < {len(replayed.windows) * window_cycles}; cycle = cycle + 1) begin",
        "core.advance(cycle); write_pvs;",
        *reads,
        "#1 if (window_ends)",
        f'$display("{WINDOW_LINE} %0d{" %0d" * len(printed)}", cycle, {", ".join(printed)});',
        "clock = 1; #1 clock = 0;",
        "end $finish; end",
        "endmodule",
    ]
    return "\n".join(lines) + "\n"
