"""McPAT's text report, as a tree of components. A file may hold several reports, one after another.

McPAT's own report is a summary, "Processor", and then sections. The one in gem5 prints one tree, "System".
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from emulator.workloads.streams.lines import Lines
from monitor.base.arrays import Array
from monitor.base.errors import InputError
from monitor.thermal.fields import NUMBER, shortened

SUMMARY = re.compile(r"(?:^|[\r\n])[ \t]*(?:Processor|System):\s*Area\s*=", re.I)
QUANTITIES = ("Area", "Runtime Dynamic", "Gate Leakage", "Subthreshold Leakage")
AREA, DYNAMIC, GATE, SUBTHRESHOLD = range(len(QUANTITIES))
_MOST_COMPONENTS = 200_000  # in one report
_DEEPEST = 16


@dataclass
class Component:
    """Its figures include its parts'."""

    file: str
    line: int
    heading: str
    indent: int
    written: dict[str, tuple[int, str]] = field(default_factory=dict)  # each quantity's line and text
    parts: list["Component"] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.file}: line {line or self.line:,}: {cause}")

    def placed_parts(self) -> list["Component"]:
        """Wires that run over other parts have no area of their own."""
        return [part for part in self.parts if "area" in part.written and part.figure(AREA) > 0]

    def figures(self) -> Array:
        """In the order of QUANTITIES, in mm² and W."""
        return np.array([self.figure(quantity) for quantity in range(len(QUANTITIES))])

    def figure(self, quantity: int) -> float:
        name = QUANTITIES[quantity]
        if name.lower() not in self.written:
            if quantity == GATE:  # McPAT leaves it out for some units
                return sum(part.figure(GATE) for part in self.parts)
            raise self.error(f"{self.heading} has no {name}")
        line, text = self.written[name.lower()]
        number, _, unit = " ".join(text.split()).partition(" ")
        value = float(number.replace(",", ".")) if NUMBER.fullmatch(number) else math.nan
        if not 0 <= value < 1e9:
            hint = "; check the cycles and counts in McPAT's input" if quantity == DYNAMIC else ""
            raise self.error(
                f"{name} of {self.heading} is {shortened(text)}, not a number from 0 to 1e9{hint}", line
            )
        expected = "mm^2" if quantity == AREA else "W"
        if unit.lower().replace("²", "^2") != expected.lower():
            raise self.error(f"{name} of {self.heading} is in {shortened(unit)}; expected {expected}", line)
        return value


@dataclass
class Report:
    summary: Component  # its parts are the totals for each kind of component
    sections: list[Component] = field(default_factory=list)
    is_whole: bool = False  # it ends with a row of asterisks, or a tree with all of a component's lines

    @property
    def is_tree(self) -> bool:
        """Then the summary's parts are the components themselves, and there are no sections."""
        return self.summary.heading.lower() == "system"


def read_reports(name: str, lines: Lines) -> Iterator[Report]:
    report: Report | None = None
    path: list[Component] = []  # from the section down to the latest heading
    components = 0
    for line in lines:
        if not (text := line.strip()):
            continue
        if text.startswith("*****"):
            path = []
            continue
        quantity, equals, value = text.partition("=")
        if equals:
            if path:
                key = " ".join(quantity.lower().split()).removesuffix(" power")
                path[-1].written[key] = lines.number, value.strip()
                lines.accept()
            continue
        indent = len(line.expandtabs()) - len(line.expandtabs().lstrip())
        component = Component(name, lines.number, text.rstrip(":")[:100], indent)
        if text.lower() in ("processor:", "system:"):
            if report:
                yield _finished(report, path)
            report, path, components = Report(component), [], 0
        elif not report:
            continue
        elif path:
            # A section's own heading is indented in several ways, so it holds all up to the next asterisks.
            while len(path) > 1 and (indent <= path[-1].indent or len(path) > _DEEPEST):
                path.pop()
            path[-1].parts.append(component)
        else:
            report.sections.append(component)
        path.append(component)
        if (components := components + 1) > _MOST_COMPONENTS:
            raise lines.error(f"a report may have at most {_MOST_COMPONENTS:,} components")
    if report:
        yield _finished(report, path)


def _finished(report: Report, open_path: list[Component]) -> Report:
    """Banners and messages between reports look like headings, but have no area."""
    report.sections = [section for section in report.sections if "area" in section.written]
    if report.is_tree:
        last = report.summary
        while printed := [part for part in last.parts if part.written]:
            last = printed[-1]
        report.is_whole = last.written.keys() >= report.summary.written.keys()
    else:
        report.is_whole = not (open_path and "area" in open_path[0].written)
    return report
