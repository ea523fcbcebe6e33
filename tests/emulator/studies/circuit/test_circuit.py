import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from builders import json_of
from circuits import DESIGNS, analysed, saved, simulated
from needs import CIRCUIT_FLOW, needs

from emulator.studies.circuit.logic import ROUTER, ROUTER_TESTBENCH
from emulator.studies.circuit.models.activity import measure_activity
from emulator.studies.circuit.models.cell_tables import characterise
from emulator.studies.circuit.models.gates import build_network
from emulator.studies.circuit.models.library import DATA, load_library
from emulator.studies.circuit.models.ngspice import Conditions
from emulator.studies.circuit.models.tools import Scratch, find_tool
from emulator.studies.store import read_study
from monitor.base.errors import InputError

ADDER, CROSSING, BUS_PORT = DESIGNS / "adder.v", DESIGNS / "crossing.v", DESIGNS / "bus_port.sv"
INVERTER = "module inverter(input a, output y); assign y = !a; endmodule"
TWINS = f"{INVERTER}\nmodule twins(input a, output y, z); inverter one(a, y); inverter two(a, z); endmodule"


def inverter_testbench(loop_body):
    loop = f"repeat (50) begin {loop_body} end"
    return saved(
        f"module tb; reg a = 0; inverter dut(a, ); initial begin {loop} #1 a = 1; end endmodule", "tb.v"
    )


@pytest.fixture(scope="module", autouse=True)
def _own_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AVFMON_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture
def scratch(tmp_path):
    return Scratch(tmp_path, 60)


@needs(*CIRCUIT_FLOW)
def test_the_router_runs_end_to_end_and_stores_its_study():
    found = json_of("circuit", "--trials", 100)
    assert set(found["subblocks"]) == {"rc", "va", "sa", "crossbar", "input_ports", "output_ports"}
    for block in found["subblocks"].values():
        assert set(block["mttf_years"]) == {"tddb", "nbti", "em", "tc", "sm"}
        assert 0 < block["vulnerable"]["nbti"] < block["vulnerable"]["tddb"] < 1
        assert block["transistors"] > 1000 and block["temperature_c"] > 45
    assert found["nttf_years"]["5"] < found["mttf_years"] < found["paper_mttf_years"]
    assert re.fullmatch(r"All \d+ packets .* were delivered\.", found["simulation"]["testbench_said"])
    assert (found["simulation"]["compared_bits"], found["simulation"]["mismatched_bits"]) == (400_000, 0)
    assert found["warnings"] == []
    assert len(list(Path(found["study"]).glob("*.png"))) == len(read_study(Path(found["study"])).figures) == 9


@pytest.mark.parametrize(
    ("right", "wrong", "complaint"),
    [("x < X, x > X", "x > X, x < X", "wrong port"), ("<= flit;", "<= flit | 16;", "is not the next")],
)
@needs(*CIRCUIT_FLOW)
def test_the_routers_testbench_catches_a_broken_router(scratch, right, wrong, complaint):
    scratch.write(
        {"router.v": ROUTER.read_text().replace(right, wrong), "tb.v": ROUTER_TESTBENCH.read_text()}
    )
    scratch.run("", "iverilog", "router.v", "tb.v")
    passed, printed = scratch.run("", "vvp", "a.out")
    assert not passed and complaint in printed


@pytest.mark.parametrize(
    ("design", "subblocks", "clocks", "resets"),
    [
        (ADDER, ["adder"], [], {}),
        (
            CROSSING,
            ["crossing", "reader", "writer"],
            ["write_clk", "read_clk"],
            {"write_rst_n": 0, "read_rst_n": 0},
        ),
        (BUS_PORT, ["bus_port", "bank[0].register", "bank[1].register"], ["clk"], {"rst": 0}),
    ],
    ids=["flat", "two clocks", "tri-states"],
)
def test_a_design_runs_with_only_its_top_and_matches_its_source(design, subblocks, clocks, resets):
    found = analysed(design, top=design.stem)
    simulation = found["simulation"]
    assert (list(found["subblocks"]), simulation["clocks"], simulation["resets"]) == (
        subblocks,
        clocks,
        resets,
    )
    assert simulation["compared_bits"] > 800 and simulation["mismatched_bits"] == 0
    assert found["warnings"] == []


def test_an_asynchronous_preset_is_found_beside_a_reset_and_a_burst_is_not_one():
    flow = simulated(
        "module m(input clk, up, rst_n, burst, output reg q);"
        " always @(posedge clk, posedge up, negedge rst_n)"
        " if (!rst_n) q <= 0; else if (up) q <= 1; else q <= burst; endmodule"
    )
    assert flow.exercised.controls.resets == {1: 1, 2: 0}


@pytest.mark.parametrize(
    "body",
    [
        "initial q = 1; always @(negedge clk) q <= !q;",
        "reg open; always @* if (!clk) open = a; wire gated = clk & open; always @(posedge gated) q <= !q;",
        "reg bit; always @(posedge clk) {q, bit} <= {bit, a};",
        'reg rom [0:1]; initial $readmemb("a rom.txt", rom); always @(posedge clk) q <= q ^ rom[a];',
    ],
    ids=["falling edge", "gated clock", "a later keyword as a name", "a data file"],
)
def test_the_netlist_follows(body):
    saved("0 1", "a rom.txt")
    exercised = simulated(f"module m(input clk, a, output reg q); {body} endmodule").exercised
    assert (exercised.simulation.reference, exercised.activity.mismatched_bits) == ("source", 0)
    assert 0 < exercised.simulation.recording.outputs.mean() < 1


def test_a_testbench_among_the_files_is_left_out_with_a_warning():
    bench = (
        "module tb;\n`define NOT ~\nreg a = 0; wire y; m dut(a, y);\n"
        'initial begin wait (y); repeat (3) @(y) $display("endmodule"); end endmodule : tb\n'
    )
    flow = simulated({"tb.v": bench, "m.v": "module m(input a, output y); assign y = `NOT a; endmodule"})
    assert (flow.netlist.top, len(flow.netlist.instances)) == ("m", 1)
    assert flow.warnings == [
        "tb.v seems to hold a testbench, but the inputs were random; --testbench runs it"
    ]


def test_a_macro_that_only_an_unused_module_includes_still_counts():
    saved("`define NOT ~", "not.vh")
    unused = 'module unused(input a);\n`include "not.vh"\nendmodule\n'
    flow = simulated(unused + "module m(input a, output y); assign y = `NOT a; endmodule", top="m")
    assert [each.cell for each in flow.netlist.instances] == ["cmos_inv"]


def test_files_come_in_any_order_and_fragments_are_left_to_their_includers():
    flow = simulated(
        {
            "a.sv": 'module m(input [`TOP:0] a, output [p::N:0] y);\n`include "body.v"\nendmodule',
            "body.v": "`ifndef BODY\n`define BODY\n`PART u(a, y);\n`endif",
            "macros.v": "`define TOP 2\n`define PART part",
            "p.sv": "package p; localparam N = `TOP; endpackage",
            "part.v": "module part(input [2:0] a, output [2:0] y); assign y = ~a; endmodule",
        },
        top="m",
    )
    assert [each.cell for each in flow.netlist.instances] == ["cmos_inv"] * 3
    assert flow.warnings == []


def test_checks_that_only_a_simulator_can_run_make_no_hardware():
    design = """module m(input clk, a, output reg q);
        timeunit 1ns;
        initial $display("q is (%b", q);
        always @(posedge clk) if (a && !a) $finish; else q <= a;
        always @(posedge clk) assert (a || !a) else begin $error("lost; %t", $time); end
        property follows; @(posedge clk) a |=> q; endproperty
        checked: assert property (follows) else $fatal(1, "no");
        endmodule"""
    flow = simulated({"m.sv": design})
    assert [each.cell for each in flow.netlist.instances] == ["cmos_dff"]
    assert flow.exercised.activity.compared_bits > 300 and not flow.exercised.activity.mismatched_bits


@pytest.mark.parametrize(
    ("body", "options", "warning"),
    [
        ("always @(posedge c) q <= !go ? 0 : q + a;", {}, "go=0 forces most registers.* --reset go=0"),
        ("always @(posedge c) q <= !go ? 0 : q + a;", {"reset": ["go"]}, ""),
        ("always @(posedge c) if (go) q <= q + a;", {"define": ["FAST"]}, "-D FAST: no file uses this macro"),
        ("wire g = c & go; always @(posedge g) q <= q + 1;", {}, "there are flip-flops, .* --clock"),
    ],
    ids=["a reset by another name", "that reset named", "an idle macro", "a gated clock by another name"],
)
def test_what_may_spoil_the_stimulus_gets_a_warning(body, options, warning):
    flow = simulated(f"module m(input c, go, a, output reg [3:0] q); {body} endmodule", **options)
    assert re.fullmatch(warning, "\n".join(flow.warnings))


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=Chip.frequency_ghz=3", "its clock is circuit.frequency_ghz"),
        ("--set=chip.leakage_w_per_mm2=0", "does not depend on it"),
        ("--spice-cycles=9", "goes with --full-spice"),
    ],
)
def test_an_option_that_would_change_nothing_is_refused(option, message):
    with pytest.raises(InputError, match=message):
        json_of("circuit", option)


def test_a_netlist_with_a_wrong_gate_does_not_match():
    flow = simulated(ADDER)
    first, *others = sorted(flow.netlist.instances, key=lambda each: each.cell != "cmos_nand2")
    broken = replace(flow.netlist, instances=[first._replace(cell="cmos_nor2"), *others])
    recording = flow.exercised.simulation.recording
    assert measure_activity(broken, build_network(broken, flow.library), recording).mismatched_bits > 0


def test_a_source_that_simulates_unlike_its_netlist_gets_a_warning():
    found = analysed("module m(input a, b, output reg y); always @(a) y = !(a & b); endmodule")
    assert "the netlist differs from its source" in found["warnings"][0]


@pytest.mark.parametrize(
    ("body", "is_spoilt"),
    [
        ("assign y = a === 1'bx ? 0 : a & b;", True),
        ("assign y = {a, b} !== 2'b1z && a ^ b;", True),
        ("assign y = a === 1'b1 ? 0 : !b;", False),
        ("wire unused = a === 1'bx; assign y = a & b;", False),
    ],
    ids=["x", "z in a vector", "a known value", "feeds nothing"],
)
def test_a_comparison_with_x_gets_a_warning_where_it_spoils_the_netlist(body, is_spoilt):
    flow = simulated(f"module m(input a, b, output y, n); assign n = !a;\n{body} endmodule")
    assert bool(flow.exercised.activity.mismatched_bits) == is_spoilt
    assert any(line.startswith("design.v:2: Yosys takes x and z") for line in flow.warnings) == is_spoilt


def test_a_counters_bits_toggle_half_as_often_each():
    flow = simulated("module m(input clk, output reg [2:0] q); always @(posedge clk) q <= q + 1; endmodule")
    toggles = flow.exercised.activity.toggles_per_cycle
    nets = [net for _, net in flow.netlist.input_bits() + flow.netlist.output_bits()]
    assert toggles[nets] == pytest.approx([2, 1, 0.5, 0.25], abs=0.01)


def test_an_inverters_transistors_are_stressed_in_turn():
    bench = inverter_testbench("#30 a = 1; #10 a = 0;")  # low for three quarters of the time
    found = {each["type"]: each for each in analysed(INVERTER, testbench=[bench])["weakest_transistors"]}
    assert (found["pmos"]["duty"], found["nmos"]["duty"]) == pytest.approx((0.75, 0.25), abs=0.002)
    assert (found["pmos"]["gate_v"], found["nmos"]["gate_v"]) == pytest.approx((1, 1), abs=0.001)
    assert found["nmos"]["mttf_years"]["nbti"] is None
    assert (found["pmos"]["signal"], found["pmos"]["source"]) == ("y", "design.v:1")


def test_full_spice_agrees_with_the_tables():
    found = analysed(CROSSING, full_spice=["writer"], spice_cycles=16)
    check = found["subblocks"]["writer"]["full_spice"]
    assert 0 < check["mean_duty_difference"] < 0.02
    assert check["table_power_w"] == pytest.approx(check["power_w"], rel=0.2)
    assert check["late_share"] == 0


def test_full_spice_warns_of_a_clock_that_is_too_fast():
    settings = {"circuit.frequency_ghz": 10, "circuit.wire_ff_per_pin": 3}
    found = analysed(ADDER, settings, full_spice=["adder"], spice_cycles=6)
    assert "late or wrong" in found["warnings"][0]


def test_a_redundant_twin_lengthens_life():
    alone, spared = analysed(TWINS), analysed(TWINS, redundant=["one,two"])
    one_years = alone["subblocks"]["one"]["combined_mttf_years"]
    assert alone["mttf_years"] + spared["mttf_years"] == pytest.approx(2 * one_years)  # min + max = the sum
    assert alone["mttf_years"] < one_years


def test_finished_stages_are_reused_until_an_included_file_changes():
    saved('`include "width.vh"\nmodule m(input [`W:0] a, output y); assign y = ^a; endmodule')
    runs = []
    for width in (1, 1, 2):
        saved(f"`define W {width}", "width.vh")
        runs.append(simulated(Path("design.v")))
    assert [bool(run.stages.computed) for run in runs] == [True, False, True]
    assert [len(run.netlist.input_bits()) for run in runs] == [2, 2, 3]


ROM = """module m #(parameter F = "") (input [1:0] a, output y);
    reg rom [0:3]; initial $readmemb({file}, rom); assign y = rom[a]; endmodule"""
ROM_TESTBENCH = (
    'module tb; reg [1:0] a = 0; m #("rom.txt") dut(a, ); initial repeat (50) #1 a = a + 1; endmodule'
)


@pytest.mark.parametrize(
    ("file", "options"),
    [
        ('"rom"', {}),
        ('{"HERE/", "r", "om"}', {}),
        ("`ROM", {"define": ['ROM="rom.txt"']}),
        ("`ROM", {"define": ['ROM="HERE/rom"']}),
        ("F", {"parameter": ['F="HERE/rom.txt"']}),
        ("F", {"testbench": [Path("tb.v")]}),
    ],
)
def test_an_edited_data_file_is_never_served_from_the_cache(file, options):
    here, shares_high = str(Path.cwd()), []
    saved(ROM_TESTBENCH, "tb.v")
    options = {
        name: [each if isinstance(each, Path) else each.replace("HERE", here) for each in given]
        for name, given in options.items()
    }
    for bits in ("0 1 1 1", "1 0 0 0"):
        saved(bits, "rom")
        saved(bits, "rom.txt")
        flow = simulated(ROM.format(file=file.replace("HERE", here)), **options)
        shares_high.append(flow.exercised.simulation.recording.outputs.mean())
        assert flow.exercised.activity.mismatched_bits == 0
    assert shares_high == pytest.approx([0.75, 0.25], abs=0.1)


def test_a_testbenchs_parameters_reach_synthesis():
    bench = "module tb; reg [5:0] a = 0; adder #(6) dut(a, a, 1'b0, ); always #1 a = a + 1; endmodule"
    flow = simulated(ADDER, testbench=[saved(bench)])
    assert len(flow.netlist.output_bits()) == 7
    assert flow.exercised.activity.cycles == pytest.approx(200, abs=2)
    assert flow.exercised.activity.mismatched_bits == 0


def test_inputs_that_race_with_the_clock_are_replayed_as_the_registers_saw_them():
    design = """module m(input clk, input [3:0] a, output reg [3:0] q);
        wire [3:0] b = a + 1, c = b ^ q, d = c + 3; always @(posedge clk) q <= d; endmodule"""
    bench = """module tb; reg clk; reg [3:0] a = 0; m dut(clk, a, );
        initial repeat (50) begin #1 clk = 0; #1 clk = 1; a = $random; end endmodule"""
    activity = simulated(design, testbench=[saved(bench, "tb.v")]).exercised.activity
    assert activity.compared_bits > 300 and activity.mismatched_bits == 0


def test_held_inputs_and_parameters_are_obeyed():
    flow = simulated(ADDER, parameter=["WIDTH=2"], hold=["a=2", "subtract=0"])
    inputs = flow.exercised.simulation.recording.inputs
    assert (inputs[:, [0, 1, 4]] == [0, 1, 0]).all() and inputs[:, 2].any()


def test_odd_file_and_module_names_stay_text():
    name = 'm;!touch${IFS}made;#"'
    file = Path('-p "x"; $(touch made).v')
    file.write_bytes(
        f"module \\{name} (input a, output y);\r\nassign y = !a; // µ\r\nendmodule".encode("utf-16")
    )
    flow = simulated(file, top=name)
    assert [block.name for block in flow.blocks] == [name]
    assert (flow.exercised.simulation.reference, flow.exercised.activity.mismatched_bits) == ("source", 0)


def test_many_instances_merge_by_module():
    assert [block.name for block in simulated(TWINS, {"circuit.most_subblocks": 1}).blocks] == [
        "all_inverter"
    ]


def test_a_users_floorplan_sets_the_temperatures():
    floorplan = saved("TWO 1e-3 1e-3 0 0\nONE 1e-3 1e-3 1e-3 0\n", "wide.flp")
    tight, wide = analysed(TWINS)["subblocks"], analysed(TWINS, floorplan=floorplan)["subblocks"]
    assert 45 < wide["one"]["temperature_c"] < 45.001 < 46 < tight["one"]["temperature_c"]


def test_a_users_library_replaces_ours():
    liberty = saved(
        r"""library(mine) { /* only an inverted output */
        cell(I) { area : 1; pin(A) { direction : input; } pin(Z) { direction : output; function : "A'"; } }
        cell(B) { area : 2; pin(A) { direction : input; } pin(Z) { direction : output; function : "A"; } }
        cell(N) { area : 2; pin(A, B) { direction : input; } pin(Z) { direction : output; function : "!(A B)";
          timing() { values("1, 2", \
            "3, 4"); } } }
        cell(F) { area : 9; ff(S, SN) { clocked_on : "C"; next_state : "D"; } pin(C, D) { direction : input; }
          pin(QN) { direction : output; function : "SN"; } } }""",
        "mine.lib",
    )
    cells = saved(
        f'.include "{DATA / "cells.sp"}"\n.SUBCKT I VSS Z A VDD\nX1 A Z VDD VSS cmos_inv\n.ENDS\n'
        ".subckt B A Z\nX1 A Z VDD 0\n+ cmos_buf\n.ends\n.subckt N A B Z\nX1 A B Z VDD 0 cmos_nand2\n.ends\n"
        ".subckt F C D QN\nX1 C D q VDD 0 cmos_dff\nX2 q QN VDD 0 cmos_inv\n.ends\n",
        "mine.sp",
    )
    design = "module m(input c, a, output reg q = 1); always @(posedge c) q <= q ^ a; endmodule"
    found = analysed(design, liberty=liberty, spice_cells=[cells])
    assert {each["cell"] for each in found["weakest_transistors"]} <= set("IBNF")
    assert found["simulation"]["compared_bits"] > 300 and found["warnings"] == []


@needs(*CIRCUIT_FLOW)
def test_every_cell_does_in_spice_what_liberty_says(scratch):
    library, left_out = load_library()
    assert not left_out
    for cell in library.values():
        table, output = characterise(cell, Conditions(100, 1.0), scratch), cell.logic.outputs[0]
        driven = np.array([not output.enable or output.enable.holds(state) for state in table.states])
        expected = np.array([output.table >> state & 1 for state in table.states.tolist()])
        assert table.volts[driven, cell.nodes.index(output.name)] == pytest.approx(expected[driven], abs=0.02)


@needs(*CIRCUIT_FLOW)
def test_a_cell_whose_netlist_contradicts_its_function_is_refused(scratch):
    library, _ = load_library()
    wrong = replace(library["cmos_nor2"], logic=library["cmos_nand2"].logic)
    with pytest.raises(InputError, match=r"cmos_nand2 at 50 °C.*with A=1, B=0, Y is at 0% .* should be 1"):
        characterise(wrong, Conditions(50, 1.0), scratch)


@needs(*CIRCUIT_FLOW)
def test_a_spice_run_that_fails_names_the_cell_and_the_cause(scratch):
    cell = load_library()[0]["cmos_inv"]
    unstable = cell.devices[0]._replace(kind="c", nodes=(3, 0), rest="-50f")
    with pytest.raises(
        InputError, match=r"cell cmos_inv at 50 °C: ngspice failed: .*too small.*in cmos_inv/M"
    ):
        characterise(replace(cell, devices=(*cell.devices, unstable)), Conditions(50, 1.0), scratch)


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        ("module m(input a, output y);\nassign y = a +;\nendmodule", {}, r"design\.v:2: syntax error"),
        (INVERTER, {"top": "invertor"}, "no module invertor; did you mean inverter"),
        (f"{INVERTER} module other(input a); endmodule", {}, "--top; it could be inverter, other"),
        (f"{INVERTER} module tb(); endmodule", {"top": "tb"}, "tb has no ports.* --testbench"),
        ("module m(input a, output y); initial $finish; assign y = !a; endmodule", {}, "finish' executed"),
        ("module m(input a, output y); gone u(a, y); endmodule", {}, r"design\.v: module gone, instance u"),
        (
            "module n #(parameter W = 1)(); gone u(); endmodule module m(input a); n #(2) v(); endmodule",
            {},
            "instance u in n, is not",
        ),
        ("module m(input a,\noutput y); assign y = !(a & y); endmodule", {}, r"v:2: .* loop through y"),
        ("module m(input a, output reg y); always @* if (a) y = !y; endmodule", {}, "v:1: .* y oscillates"),
        (
            "module m(input a, b, output y); assign y = !a; assign y = !b; endmodule",
            {},
            "y has more than one",
        ),
        ("module m(input a, output y); assign y = a; endmodule", {}, "has no transistors"),
        (
            "module m(input c, input [15:0] a, output [7:0] y); reg [7:0] ram [0:65535];"
            "always @(posedge c) ram[a] <= a; assign y = ram[a]; endmodule",
            {},
            "v:1: memory ram has 524,288 bits",
        ),
        (Path("design.vhd"), {}, "ghdl --synth"),
        (INVERTER, {"clock": ["clk"]}, "--clock: inverter has no input clk"),
        (INVERTER, {"hold": ["a=2"]}, "does not fit"),
        (INVERTER, {"parameter": ["W=1);"]}, "expected NAME=VALUE"),
        (INVERTER, {"parameter": ["W=1"]}, "no parameter W"),
        (TWINS, {"redundant": ["one,three"]}, "no subblock three"),
        (
            INVERTER,
            {"liberty": DATA / "cells.sp", "spice_cells": [DATA / "cells.sp"]},
            "line 1: not valid Liberty",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) and "module m" not in value[:8] else "",
)
def test_bad_input_gets_its_cause_and_place(design, options, message):
    with pytest.raises(InputError, match=message):
        simulated(design, **options)


def test_a_testbench_that_fails_stops_the_analysis():
    with pytest.raises(InputError, match=r"the simulation failed: FATAL: tb\.v:1: lost"):
        simulated(INVERTER, testbench=[inverter_testbench('$fatal(1, "lost");')])


def test_a_simulation_that_hangs_meets_the_time_limit():
    simulated(INVERTER)
    bench = inverter_testbench("forever a = 0;")
    with pytest.raises(InputError, match="took more than 1 s"):
        simulated(INVERTER, {"circuit.time_limit_s": 1}, testbench=[bench])


def test_a_missing_tool_gets_its_install_line(monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match="apt-get install iverilog"):
        find_tool("vvp")
