"""A library as Yosys needs it: gates for ABC, and a rule for each kind of register and tri-state buffer."""

from collections.abc import Iterable

from emulator.studies.circuit.models.cells import Level, Logic, Storage, support, truth_table

# By the number of inputs and the truth table.
_BASICS = {"inverter": (1, {0b01}), "buffer": (1, {0b10}), "two-input NAND or NOR": (2, {0b0111, 0b0001})}
# A register's initial value becomes the parameter INIT of its cell.
_REGISTER = """module \\{kind} (input {ports}, output Q);
  parameter _TECHMAP_WIREINIT_Q_ = 1'bx;
  wire _TECHMAP_REMOVEINIT_Q_ = 1'b1;
  wire q;
  assign Q = {q};
  {cell} #(.INIT(_TECHMAP_WIREINIT_Q_)) _TECHMAP_REPLACE_ ({inputs}, .{output}(q));
endmodule
"""
_TRISTATE = """module \\{kind} (input {ports}, output Y);
  {cell} _TECHMAP_REPLACE_ ({inputs}, .{output}(Y));
endmodule
"""


def missing_basics(cells: Iterable[Logic]) -> str | None:
    """The first kind of gate that ABC cannot do without, and that is not there."""
    present = {(cell.bits, cell.outputs[0].table) for cell in _gates(cells)}
    kinds = (name for name, (bits, tables) in _BASICS.items() if not {(bits, t) for t in tables} & present)
    return next(kinds, None)


def genlib(cells: Iterable[Logic]) -> str:
    """Delays are not known, so a gate's grows with its area."""
    lines = ["GATE _const0_ 0 z=CONST0;", "GATE _const1_ 0 z=CONST1;"]
    for cell in _gates(cells):
        (output,) = cell.outputs
        terms = (
            "*".join("!" * (not state >> bit & 1) + pin for bit, pin in enumerate(cell.inputs))
            for state in range(1 << cell.bits)
            if output.table >> state & 1
        )
        delay = f"{cell.area_um2:g} 0"
        lines.append(f"GATE {cell.name} {cell.area_um2:g} {output.name}={'+'.join(terms)};")
        lines.append(f"  PIN * UNKNOWN 1 999 {delay} {delay}")
    return "\n".join(lines) + "\n"


def techmap_rules(cells: Iterable[Logic]) -> dict[str, str]:
    """For each of Yosys's cell types, a Verilog module that replaces it with the smallest cell that fits."""
    rules: dict[str, str] = {}
    for cell in sorted(cells, key=lambda cell: cell.area_um2, reverse=True):
        rules |= _register_rule(cell, cell.storage) if cell.storage else _tristate_rule(cell)
    return rules


def _gates(cells: Iterable[Logic]) -> list[Logic]:
    """The smallest with each function."""
    smallest = {}
    for cell in sorted(cells, key=lambda cell: cell.area_um2, reverse=True):
        table, is_simple = cell.outputs[0].table, len(cell.outputs) == 1 and not cell.outputs[0].enable
        if is_simple and not cell.storage and len(support(table, cell.bits)) == cell.bits:
            smallest[cell.bits, table] = cell
    return list(smallest.values())


def _register_rule(cell: Logic, storage: Storage) -> dict[str, str]:
    controls = {"C" if storage.on_edge else "E": storage.clock}
    family, reset_value = "DFF" if storage.on_edge else "DLATCH", ""
    if storage.clear and storage.preset:
        controls |= {"S": storage.preset, "R": storage.clear}
        family += "SR"
    elif override := storage.clear or storage.preset:
        controls |= {"R": override}
        reset_value = "0" if storage.clear else "1"
    kind = f"$_{family}_{''.join('NP'[level.value] for level in controls.values())}{reset_value}_"
    signals = {level.bit: port for port, level in controls.items()}
    signals[storage.data.bit] = _active(storage.data, "D")
    for stored in (Level(len(cell.inputs), 1), Level(len(cell.inputs), 0)):
        table = truth_table(cell.bits, stored.holds)
        pins = [output.name for output in cell.outputs if output.table == table and not output.enable]
        if pins and len(signals) == len(cell.inputs):
            return {kind: _REGISTER.format(**_blanks(kind, cell, signals, pins[0]), q=_active(stored, "q"))}
    return {}


def _tristate_rule(cell: Logic) -> dict[str, str]:
    output = cell.outputs[0]
    if not (enable := output.enable) or len(cell.outputs) > 1 or cell.bits != 2:
        return {}
    data = Level(1 - enable.bit, 1 - (output.table >> (enable.value << enable.bit) & 1))
    signals = {enable.bit: _active(enable, "E"), data.bit: _active(data, "A")}
    return {"$_TBUF_": _TRISTATE.format(**_blanks("$_TBUF_", cell, signals, output.name))}


def _active(level: Level, port: str) -> str:
    return port if level.value else f"~{port}"


def _blanks(kind: str, cell: Logic, signals: dict[int, str], output: str) -> dict[str, str]:
    return {
        "kind": kind,
        "ports": ", ".join(signal.lstrip("~") for signal in signals.values()),
        "cell": cell.name,
        "inputs": ", ".join(f".{cell.inputs[bit]}({signal})" for bit, signal in signals.items()),
        "output": output,
    }
