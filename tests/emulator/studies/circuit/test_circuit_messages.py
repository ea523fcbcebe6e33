"""What is said of Verilog that synthesis cannot take, or takes wrongly."""

import pytest
from circuits import simulated

from monitor.base.errors import InputError

CELL = "module m(input a, b, output y);\n{}\nendmodule\n"
X_COMPARE = "module m(input clk, a, b, output reg y{});\nalways @(posedge clk) y <= a === 1'bx ? 0 : a ^ b;\n"


@pytest.mark.parametrize(
    ("body", "word"),
    [
        ("trireg charge; nmos (charge, a, b); assign y = ~charge;", "trireg"),
        ("nmos (y, a, b);", "nmos"),
        ("pmos p1 (y, a, b);", "pmos"),
        ("cmos #1 c1 (y, a, b, !b);", "cmos"),
        ("tranif1 t (y, a, b);", "tranif1"),
        ("pullup (y); bufif1 (y, a, b);", "pullup"),
        ("tri1 w; assign y = w & a;", "tri1"),
    ],
)
def test_a_switch_level_primitive_is_named_with_what_to_write_instead(body, word):
    message = f"design.v:2: switch-level primitives such as {word} are not read; .*always @"
    with pytest.raises(InputError, match=message):
        simulated(CELL.format(body))


def test_a_user_defined_primitive_is_named():
    table = "primitive inv(y, a); output y; input a; table 0 : 1; 1 : 0; endtable endprimitive\n"
    with pytest.raises(InputError, match=r"design\.v:1: user-defined primitives are not read"):
        simulated(table + CELL.format("inv u(y, a);"))


def test_a_primitive_in_a_comment_is_not_blamed():
    with pytest.raises(InputError, match="syntax error"):
        simulated(CELL.format("assign y = a & ; // was nmos"))


@pytest.mark.parametrize(
    ("design", "options", "failure"),
    [
        (X_COMPARE.format("") + "endmodule", {}, "has no transistors"),
        (X_COMPARE.format(", output z") + "assign z = !b; endmodule", {"clock": ["clk2"]}, "clk2"),
    ],
)
def test_a_comparison_with_x_is_named_also_when_the_run_fails(design, options, failure):
    with pytest.raises(InputError, match=f"{failure}.*design.v:2: Yosys takes x and z .* ==="):
        simulated(design, **options)
