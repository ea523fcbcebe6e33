"""Liberty files: each cell's area, pins and function. Timing and power are not read."""

import re
from dataclasses import dataclass, field
from pathlib import Path

from emulator.studies.circuit.models.cells import (
    MOST_STATE_BITS,
    Level,
    Logic,
    Output,
    Storage,
    UnusableCellError,
    support,
    truth_table,
)
from monitor.base.errors import InputError
from monitor.base.text_file import read_text

_MOST_BYTES = 1 << 29
_NOISE = re.compile(r'("[^"]*")|/\*.*?\*/|//[^\n]*|\\(?=[ \t]*\n)', re.DOTALL)
_STATEMENT = re.compile(
    r"""[\s;]*(?:
        (?P<close>\})
      | (?P<name>[\w.]+)\s*(?:
            :\s*(?P<value>"[^"]*"|[^;\n}]*)
          | \((?P<arguments>(?:"[^"]*"|[^()"])*+)\)\s*(?P<open>\{)?
        ))""",
    re.VERBOSE,
)
_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_OPERATORS = ("|+", "&*", "^")  # the loosest first


@dataclass
class _Group:
    kind: str
    names: list[str]
    values: dict[str, str] = field(default_factory=dict)
    groups: list["_Group"] = field(default_factory=list)

    def all(self, *kinds: str) -> list["_Group"]:
        return [group for group in self.groups if group.kind in kinds]


def read_liberty(path: Path) -> tuple[list[Logic], dict[str, str]]:
    """The cells that synthesis can use, and why each other one is left out."""
    usable, left_out = [], {}
    for library in _parse(path).all("library"):
        for cell in library.all("cell"):
            try:
                usable.append(_logic(cell))
            except UnusableCellError as reason:
                left_out[cell.names[0]] = str(reason)
    if not usable and not left_out:
        raise InputError(f"{path}: not a Liberty file: it has no library with cells")
    return usable, left_out


def _parse(path: Path) -> _Group:
    text = read_text(path, "a Liberty file", _MOST_BYTES)
    text = _NOISE.sub(lambda noise: noise[1] or " " + "\n" * noise[0].count("\n"), text)
    open_groups, place = [_Group("", [])], 0
    while (found := _STATEMENT.match(text, place)) and not (found["close"] and len(open_groups) == 1):
        place = found.end()
        if found["close"]:
            open_groups.pop()
        elif found["open"]:
            group = _Group(found["name"], [name.strip(' \t\n"') for name in found["arguments"].split(",")])
            open_groups[-1].groups.append(group)
            open_groups.append(group)
        elif found["value"]:
            open_groups[-1].values[found["name"]] = found["value"].strip(' \t"')
    if (rest := text[place:].lstrip("; \t\n\x1a")) or len(open_groups) > 1:
        line = text.count("\n", 0, len(text) - len(rest)) + 1
        cause = f"cannot read {rest.splitlines()[0][:40]!r}" if rest else "it ends inside a group"
        raise InputError(f"{path}: line {line}: not valid Liberty: {cause}")
    return open_groups[0]


def _logic(cell: _Group) -> Logic:
    pins = {name: pin.values for pin in cell.all("pin") for name in pin.names}
    inputs = [name for name, pin in pins.items() if pin.get("direction") == "input"]
    outputs = [name for name, pin in pins.items() if pin.get("direction") == "output"]
    registers = cell.all("ff", "latch")
    bits = len(inputs) + len(registers)
    if cell.values.get("dont_use") == "true":
        raise UnusableCellError("it is marked dont_use")
    if not all(map(_NAME.fullmatch, [cell.names[0], *inputs, *outputs])):
        raise UnusableCellError("its name or a pin's is not a plain identifier")
    if not inputs or not outputs or bits > MOST_STATE_BITS or len(registers) > 1:
        raise UnusableCellError(f"it needs an output, 1 to {MOST_STATE_BITS} inputs and at most one register")
    if not re.fullmatch(r"\d+\.?\d*(e[-+]?\d)?", area := cell.values.get("area", "")) or not float(area):
        raise UnusableCellError("it has no area")

    variables = {name: _table(Level(bit, 1), bits) for bit, name in enumerate(inputs)}
    for register in registers:
        for name, value in zip(register.names, (1, 0), strict=False):
            variables[name] = _table(Level(len(inputs), value), bits)
    functions = _Functions(variables, bits)
    return Logic(
        cell.names[0],
        float(area),
        tuple(inputs),
        tuple(_output(name, pins[name], functions) for name in outputs),
        _storage(registers[0], functions) if registers else None,
    )


def _output(name: str, pin: dict[str, str], functions: "_Functions") -> Output:
    enable = functions.level(f"!({pin['three_state']})") if "three_state" in pin else None
    return Output(name, functions.table(pin.get("function", "")), enable)


def _storage(register: _Group, functions: "_Functions") -> Storage:
    on_edge, values = register.kind == "ff", register.values
    clock, data = ("clocked_on", "next_state") if on_edge else ("enable", "data_in")
    clear, preset = (functions.level(values[key]) if key in values else None for key in ("clear", "preset"))
    return Storage(
        on_edge,
        functions.level(values.get(clock, "")),
        functions.level(values.get(data, "")),
        clear,
        preset,
        values.get("clear_preset_var1") == "H",
    )


def _table(level: Level, bits: int) -> int:
    return truth_table(bits, level.holds)


class _Functions:
    """Evaluates Liberty's Boolean expressions in all of a cell's states at once."""

    def __init__(self, variables: dict[str, int], bits: int) -> None:
        self._bits, self._true = bits, truth_table(bits, lambda _: True)
        self._variables = variables | {"0": 0, "1": self._true}
        self._tokens: list[str] = []

    def table(self, text: str) -> int:
        self._tokens = [";", *re.findall(r"\w+|[^\s\\]", text)[::-1]]
        try:
            table = self._operation(0)
            self._expect(";")
        except (KeyError, IndexError, RecursionError):
            raise UnusableCellError(f"{text[:40]!r} is not a function of its pins") from None
        return table

    def level(self, text: str) -> Level:
        table = self.table(text)
        if len(bits := support(table, self._bits)) != 1:
            raise UnusableCellError(f"{text[:40]!r} is more than a single pin")
        return Level(bits[0], 1 - (table & 1))

    def _operation(self, depth: int) -> int:
        if depth == len(_OPERATORS):
            return self._operand()
        table = self._operation(depth + 1)
        # Operands side by side are ANDed.
        while self._take(_OPERATORS[depth]) or (depth == 1 and self._tokens[-1] not in "|+);"):
            other = self._operation(depth + 1)
            table = (table | other, table & other, table ^ other)[depth]
        return table

    def _operand(self) -> int:
        if self._take("!"):
            return self._true ^ self._operand()
        if self._take("("):
            table = self._operation(0)
            self._expect(")")
        else:
            table = self._variables[self._tokens.pop()]
        while self._take("'"):
            table ^= self._true
        return table

    def _take(self, symbols: str) -> bool:
        return self._tokens[-1] in symbols and bool(self._tokens.pop())

    def _expect(self, symbol: str) -> None:
        if not self._take(symbol):
            raise KeyError(symbol)
