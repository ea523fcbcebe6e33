"""A design's files under their scratch names: which modules they hold, and what to compile."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import starmap

from emulator.studies.circuit.models.netlist import reached_from
from emulator.studies.circuit.models.verilog_text import Module, Outline, with_only
from monitor.base.errors import InputError, suggestion

HEADER = "avfmon_header.v"
_VALUE = re.compile(r"-?\d[\d_]*(\.\d+)?|\d*'s?[bodh][\da-f_]+|\"[ !#-\[\]-_a-~]*\"", re.IGNORECASE)
PLAIN_NAME = re.compile(r"[A-Za-z_]\w*", re.ASCII)
_SCRATCH_NAME = re.compile(r"(?:\./)?(src\d+\.(?:s?v|dat))")


def escaped(name: str) -> str:
    """As a Verilog identifier, whatever it holds. Only white space ends one."""
    return f"\\{name} "


def instance_of(module: str, parameters: dict[str, str]) -> str:
    """The start of an instantiation, up to the instance's name."""
    overrides = ", ".join(f".{escaped(name)}({value})" for name, value in parameters.items())
    return escaped(module) + (f"#({overrides}) " if overrides else "")


@dataclass
class Sources:
    """All keys and lists hold scratch names."""

    design: list[str] = field(default_factory=list)
    testbench: list[str] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    includes: dict[str, list[str]] = field(default_factory=dict)
    outlines: dict[str, Outline] = field(default_factory=dict)  # of the Verilog files
    may_read_other_files: bool = False  # by an absolute path that is put together as the design runs

    def in_users_terms(self, message: str) -> str:
        return _SCRATCH_NAME.sub(lambda name: self.origins.get(name[1], name[0]), message)

    def with_includes(self, names: Iterable[str]) -> list[str]:
        return list(reached_from(names, self.includes))

    def to_compile(self, names: Sequence[str]) -> list[str]:
        """In the order given, but a macro or package comes before its first use.

        A file with modules, or a fragment of one, is left to the file that includes it.
        """
        included = {other for name in self.with_includes(names) for other in self.includes.get(name, [])}
        once = [
            name
            for name in dict.fromkeys(names)
            if name not in included or not (self.outlines[name].modules or self.outlines[name].is_fragment)
        ]
        defines = {name: {word for each in self._outlines([name]) for word in each.defines} for name in once}
        ordered, started, known = [HEADER], set[str](), set(self.outlines[HEADER].defines)

        def add(name: str) -> None:
            started.add(name)
            uses = {word for each in self._outlines([name]) for word in each.uses} - defines[name]
            for other in once:
                if other not in started and not defines[other].isdisjoint(uses - known):
                    add(other)
            ordered.append(name)
            known.update(defines[name])

        for name in once:
            if name not in started:
                add(name)
        return ordered if once else [HEADER, *names]

    def _outlines(self, names: Iterable[str]) -> list[Outline]:
        return [self.outlines[name] for name in self.with_includes(names) if name in self.outlines]

    def modules_in(self, names: Iterable[str]) -> dict[str, Module]:
        return {name: module for each in self._outlines(names) for name, module in each.modules.items()}

    def roots_in(self, names: Sequence[str], with_ports: bool = False) -> list[str]:
        """The modules of these files that none of them instantiates."""
        modules = {
            name: each for name, each in self.modules_in(names).items() if each.has_ports >= with_ports
        }
        users = [*modules.values(), *(each.outside for each in self._outlines(names))]
        used = {name for user in users for name in user.instantiates}
        return [name for name in modules if name not in used]

    def file_with(self, holds: Callable[[str, Module], bool]) -> str | None:
        """The user's name for the first file with such a module."""
        files = (file for file, each in self.outlines.items() if any(starmap(holds, each.modules.items())))
        return next((self.origins[file] for file in files), None)

    def idle_macros(self) -> list[str]:
        """Those from the command line that no file mentions."""
        parts = (
            part
            for each in self._outlines([*self.design, *self.testbench])
            for part in (each.outside, *each.modules.values())
        )
        given = {macro.removeprefix("`") for macro in self.outlines[HEADER].defines}
        return sorted(given.difference(*(part.mentions for part in parts)))

    def needed_by(self, top: str) -> dict[str, bytes]:
        """The files without the other modules. A testbench among them would stop Yosys."""
        outlines, mentions = self._outlines([HEADER, *self.design]), defaultdict[str, set[str]](set)
        for each in outlines:
            mentions[top] |= each.outside.mentions
            for name, module in each.modules.items():
                mentions[name] |= module.mentions
        needed = set(reached_from([top], mentions))
        return self.files | {
            name: with_only(needed, self.files[name].decode()).encode()
            for name, each in self.outlines.items()
            if not needed.issuperset(each.modules)
        }

    def data_files(self) -> list[str]:
        return [name for name in self.files if name not in self.outlines]

    def digest(self, names: Iterable[str]) -> str:
        reached = self.with_includes([HEADER, *names])
        parts = [(name, self.origins.get(name), self.files[name]) for name in reached]
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def choose_top(self, top: str | None) -> str:
        modules, roots = list(self.modules_in(self.design)), self.roots_in(self.design, with_ports=True)
        files = self.origins[self.design[0]] + " and the other files" * (len(self.design) > 1)
        if not modules:
            raise InputError(f"{files}: there is no Verilog module")
        if top is None and len(roots := roots or self.roots_in(self.design)) != 1:
            raise InputError(
                f"{files}: name the top module with --top; it could be {_some(roots or modules)}"
            )
        top = roots[0] if top is None else top.strip().removeprefix("\\")
        if top not in modules:
            hint = suggestion(top, modules)
            hint = hint if len(hint) < 200 else f"it could be {_some(roots or modules)}"
            raise InputError(f"{files}: there is no module {top}; {hint}")
        if not self.modules_in(self.design)[top].has_ports:
            raise InputError(
                f"{files}: module {top} has no ports. If it is a testbench, give its file with --testbench, "
                "and name the design with --top"
            )
        return top


def _some(names: list[str]) -> str:
    return ", ".join(names[:10]) + ", …" * (len(names) > 10)


def parse_parameters(assignments: Iterable[str]) -> dict[str, str]:
    parameters = {}
    for assignment in assignments:
        name, _, value = map(str.strip, assignment.partition("="))
        value = f'"{value}"' if PLAIN_NAME.fullmatch(value) else value  # the shell took the quotes
        if not PLAIN_NAME.fullmatch(name) or not _VALUE.fullmatch(value):
            raise InputError(f"--parameter {assignment}: expected NAME=VALUE, such as WIDTH=8 or MASK=8'hf0")
        parameters[name] = value
    return parameters
