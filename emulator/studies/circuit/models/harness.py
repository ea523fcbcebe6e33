"""The Verilog around a design in simulation: a random testbench, and a probe that records its ports."""

from collections.abc import Iterator

import numpy as np

from emulator.studies.circuit.models.controls import Controls
from emulator.studies.circuit.models.netlist import Netlist
from emulator.studies.circuit.models.sources import escaped
from emulator.studies.circuit.models.vvp_file import Scope

TESTBENCH, PROBE = "avfmon_testbench", "avfmon_probe"
STIMULUS_FILE, RECORDING_FILE = "avfmon_stimulus.txt", "avfmon_ports.txt"
DESIGN_PATH = f"{escaped(TESTBENCH)}.{escaped('dut')}"
RESET_CYCLES = 10
OUT_OF_CYCLES = "avfmon: out of cycles"
_STOP = f'begin $display("\\n{OUT_OF_CYCLES}"); $finish(0); end'
# The clock is low, rises, and then the inputs change. It is slow, so that delays in the source do no harm.
_STEPS_NS = (500, 10, 490)


def random_stimulus(input_bits: int, controls: Controls, cycles: int, seed: int) -> bytes:
    """Each free input is 1 half of the time, anew in each cycle. All clocks run together."""
    cycles += RESET_CYCLES * bool(controls.resets)
    inputs = np.random.default_rng(seed).integers(0, 2, (cycles + 1, max(input_bits, 1)), np.uint8)
    for bit, value in controls.held.items():
        inputs[:, bit] = value
    for bit, value in controls.resets.items():
        inputs[:, bit] = np.where(np.arange(cycles + 1) < RESET_CYCLES, value, 1 - value)
    steps = np.stack([inputs[:-1], inputs[:-1], inputs[1:]], axis=1)
    steps[:, :, controls.clocks] = np.array([0, 1, 1])[:, None]
    digits = steps.reshape(cycles * len(_STEPS_NS), -1)[:, ::-1] + ord("0")
    return np.column_stack([digits, np.full(len(digits), ord("\n"), np.uint8)]).tobytes()


def random_testbench(netlist: Netlist, instance: str) -> str:
    """It plays STIMULUS_FILE. `instance` is as from `instance_of`."""
    wires, connections, low = [], [], 0
    for number, port in enumerate(netlist.ports):
        wires.append(f"  wire [{len(port.nets) - 1}:0] port{number};")
        connections.append(f".{escaped(port.name)}(port{number})")
        if port.direction != "output":
            strength = "(weak0, weak1) " * (port.direction == "inout")  # the design may override it
            wires.append(f"  assign {strength}port{number} = inputs[{low} +: {len(port.nets)}];")
            low += len(port.nets)
    steps = " ".join(f"step; #{length_ns};" for length_ns in _STEPS_NS)
    declarations = "\n".join(wires)
    return f"""`timescale 1ns/1ps
module {TESTBENCH};
  reg [{max(low, 1) - 1}:0] inputs = 0;
  integer file;
{declarations}
  {instance}dut ({", ".join(connections)});
  task step;
    if ($fscanf(file, "%b", inputs) != 1) {_STOP}
  endtask
  initial begin
    file = $fopen("{STIMULUS_FILE}", "r");
    forever begin {steps} end
  end
endmodule
"""


def probe(
    netlist: Netlist, controls: Controls, path: str, most_cycles: int | None, zeroing: list[str]
) -> str:
    """Each line that it writes has the time, then the inputs and the outputs with the highest bit first.

    There is a line at the end of each instant with a change, and before it one for a clock's edge, which has
    the inputs as the design's registers see them.
    """
    ports = [(port, f"{path}.{escaped(port.name)}") for port in reversed(netlist.ports)]
    inputs = [name for port, name in ports if port.direction != "output"]
    outputs = [name for port, name in ports if port.direction != "input"]
    clock_names = {netlist.input_bits()[bit][0] for bit in controls.clocks}
    clocks = [name for port, name in ports if clock_names.intersection(port.bit_names)]
    line = ", ".join([f'file, "%0d {"%b" * len(inputs + outputs)}", $time', *inputs, *outputs])
    ticks = [f"posedge inputs[{bit}]" for bit in controls.clocks] or ["inputs"]
    counters = "".join(
        f"  initial begin repeat ({most_cycles + 1}) @({tick}) #1; {_STOP} end\n"
        for tick in ticks
        if most_cycles
    )
    at_edges = f"  always @({' or '.join(clocks)}) if ($time) $fdisplay({line});\n" * bool(clocks)
    statements = "\n".join(zeroing)
    return f"""`timescale 1ps/1ps
module {PROBE};
  integer file, word;
  time written;
  wire [{max(len(netlist.input_bits()), 1) - 1}:0] inputs = {{{", ".join(inputs) or "1'b0"}}};
  initial begin
    file = $fopen("{RECORDING_FILE}", "w");
    forever begin
      if (written !== $time) $fstrobe({line});
      written = $time;
      @({" or ".join(inputs + outputs)});
    end
  end
{at_edges}{counters}  initial #1 begin
{statements}
  end
endmodule
"""


def zeroing_statements(scopes: list[Scope], path: str) -> Iterator[str]:
    """They start the source's unknown variables at 0, as the netlist's registers do. Each is one line."""
    for scope in scopes:
        if scope.path == path or scope.path.startswith(f"{path}."):
            for name, bits, indices in scope.variables:
                variable = f"{scope.path}.{escaped(name)}" + "[word]" * bool(indices)
                loop = (
                    f"for (word = {indices[0]}; word <= {indices[-1]}; word = word + 1) " if indices else ""
                )
                yield f"    {loop}if ({variable} === {{{bits}{{1'bx}}}}) {variable} = 0;"
