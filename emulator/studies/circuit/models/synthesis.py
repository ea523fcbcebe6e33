"""Synthesis with Yosys, module by module, so that the hierarchy stays."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from emulator.studies.circuit.models.cells import Library, Logic
from emulator.studies.circuit.models.mapping import genlib, techmap_rules
from emulator.studies.circuit.models.netlist import Netlist
from emulator.studies.circuit.models.sources import Sources, escaped, instance_of
from emulator.studies.circuit.models.tools import Scratch
from emulator.studies.circuit.models.verilog_text import primitives_by_line, without_checks
from emulator.studies.circuit.models.yosys_json import flatten
from monitor.base.errors import InputError

ELABORATED_TOP = "avfmon_design"
MOST_MEMORY_BITS = 1 << 17  # memories become flip-flops

# The top is named only in a Verilog wrapper, where any name can be escaped.
_ELABORATE = f"""
read_verilog avfmon_wrapper.v
hierarchy -check -top avfmon_wrapper
setattr -mod -set top 1 avfmon_wrapper/c:* %M
delete avfmon_wrapper
rename -top {ELABORATED_TOP}
proc
chformal -remove
delete t:$print t:$specify* t:$specrule
check
zinit -all t:* a:init %ci1 %d
tribuf
opt_clean
write_rtlil elaborated.il
write_verilog -noattr elaborated.v
"""
_MAP = """
read_rtlil elaborated.il
synth -run coarse:check -nofsm -nordff -noshare -noabc
{legalise}
techmap -map rules.v -map +/techmap.v
opt_expr
opt_merge t:$_*
check
abc -genlib gates.genlib -script abc.txt
opt_clean
rename -enumerate -pattern U% c:*
write_json netlist.json
setparam -unset INIT
write_verilog -noattr -noexpr netlist.v
"""
_ABC = "strash; dc2; &get -n; &dch; &nf -R 50; &put\n"
_WORTH_A_WARNING = re.compile(r"^(.*?)Warning: (.*(?:has no driver|implicitly declared).*)", re.MULTILINE)
_FROM_A_CHECK = re.compile(
    r"ERROR: (syntax error|Can't resolve task|.*outside initial|.*evaluate system task)"
)
_MOST_WARNINGS = 3
_INSTEAD_OF_PRIMITIVES = (
    "write the cell as a module of gates, `assign` or `always`, as in `always @(posedge clk) q <= d;` for a "
    "flip-flop, `always @* if (open) q = d;` for stored charge, or `assign y = on ? a : 1'bz;` for a switch"
)


@dataclass(frozen=True)
class Design:
    sources: Sources
    top: str
    parameters: dict[str, str]  # as Verilog constants


@dataclass(frozen=True)
class Synthesis:
    netlist: Netlist
    netlist_verilog: str
    elaborated_verilog: str  # the source as Yosys reads it, with ELABORATED_TOP as its top
    warnings: list[str]


def synthesise(design: Design, library: Library, scratch: Scratch) -> Synthesis:
    warnings = _elaborate(design, scratch)
    rtlil = scratch.read("elaborated.il")
    _check_memories(design, rtlil)
    warnings += _comparisons_with_unknowns(design, rtlil)[:_MOST_WARNINGS]
    with adding_to_errors(warnings):
        return _map(design, library, scratch, warnings)


@contextmanager
def adding_to_errors(warnings: list[str]) -> Iterator[None]:
    """Logic that synthesis dropped may be why a later stage fails, and then no study shows the warning."""
    try:
        yield
    except InputError as error:
        if not warnings:
            raise
        raise InputError(f"{error}. Note also: {'; '.join(warnings)}") from None


def prepare_mapping(cells: list[Logic], scratch: Scratch) -> str:
    """Writes the library for Yosys. Returns the script that maps elaborated.il to netlist.json."""
    rules = techmap_rules(cells)
    registers = "".join(f" -cell {kind} 01" for kind in rules if kind != "$_TBUF_")
    scratch.write({"rules.v": "".join(rules.values()), "gates.genlib": genlib(cells), "abc.txt": _ABC})
    return _MAP.format(legalise=f"dfflegalize{registers}" if registers else "")


def _map(design: Design, library: Library, scratch: Scratch, warnings: list[str]) -> Synthesis:
    script = prepare_mapping([cell.logic for cell in library.values()], scratch)
    succeeded, log = _yosys(design, scratch, script)
    if not succeeded:
        raise InputError(_explain(design, log))
    _check_drivers(design, log)
    modules = json.loads(scratch.read("netlist.json"))["modules"]
    return Synthesis(
        flatten(modules, ELABORATED_TOP, design.top, library, design.sources.in_users_terms),
        scratch.read("netlist.v").replace(f"module {ELABORATED_TOP}(", f"module {escaped(design.top)}("),
        scratch.read("elaborated.v"),
        warnings,
    )


def _yosys(design: Design, scratch: Scratch, script: str) -> tuple[bool, str]:
    scratch.write({"script.ys": script})
    return scratch.run(f"synthesis of {design.top}", "yosys", "-q", "-s", "script.ys")


def _elaborate(design: Design, scratch: Scratch) -> list[str]:
    """If Yosys fails on the files, it gets only the modules that the top needs, and then no checks either."""
    sources = design.sources
    wrapper = f"module avfmon_wrapper; {instance_of(design.top, design.parameters)}top (); endmodule\n"
    scratch.write({**sources.files, "avfmon_wrapper.v": wrapper})
    succeeded, log = _read(design, scratch)
    files = sources.files if succeeded else sources.needed_by(design.top)
    if files != sources.files:
        scratch.write(files)
        succeeded, log = _read(design, scratch)
    if not succeeded and _FROM_A_CHECK.search(log):  # not at once, since a check of parameters should stop it
        scratch.write({name: without_checks(files[name].decode()) for name in sources.outlines})
        succeeded, log = _read(design, scratch)
    if not succeeded:
        raise InputError(_explain(design, log))
    found = dict.fromkeys(_readable(design, "".join(parts)) for parts in _WORTH_A_WARNING.findall(log))
    more = [f"{len(found) - _MOST_WARNINGS} more such warnings"] * (len(found) > _MOST_WARNINGS)
    return [f"Yosys: {warning}" for warning in [*list(found)[:_MOST_WARNINGS], *more]]


def _read(design: Design, scratch: Scratch) -> tuple[bool, str]:
    """A .v file is read as Verilog, and if that fails, as SystemVerilog."""
    logs = []
    for all_system_verilog in (False, True):
        reads = (
            f"read_verilog -defer -noblackbox {'-sv' * (all_system_verilog or name.endswith('.sv'))} {name}\n"
            for name in design.sources.to_compile(design.sources.design)
        )
        succeeded, log = _yosys(design, scratch, "".join(reads) + _ELABORATE)
        if succeeded:
            return True, log
        logs.append(log)
    return False, max(logs, key=_how_far)


def _how_far(log: str) -> tuple[float, ...]:
    stop = re.search(r"src(\d+)\.s?v:(\d+): ERROR: .*(syntax error|SystemVerilog)", log)
    return (int(stop[1]), int(stop[2])) if stop else (float("inf"),)


def _explain(design: Design, log: str) -> str:
    place, cause = next(iter(re.findall(r"^(.*?)ERROR: (.*)", log, re.MULTILINE)), ("", "Yosys failed"))
    if primitive := _primitive_behind(design, place, cause):
        return primitive
    if missing := re.match(r"Module `\\(\S+)' referenced in module `(\S+)' in cell `\\?(\S+)'", cause):
        cause = (
            f"module {missing[1]}, instance {missing[3]} in {missing[2]}, is not defined; give its file too"
        )
        user = design.sources.file_with(lambda _, module: missing[1] in module.instantiates)
        return f"{user or design.top}: {_readable(design, cause)}"
    if unknown := re.match(r"Can't find object for defparam `(.*)`", cause):
        cause = f"there is no parameter {unknown[1]} to set"
    elif "cannot be legalized" in cause:
        cause = f"the library has no register for it: {cause}"
    elif "syntax error" in cause and ".sv:" in place:
        cause += " (Yosys reads only part of SystemVerilog; sv2v converts the rest)"
    elif "include file" in cause:
        cause += " Name its folder with --include."
    return _readable(design, f"{place if place.startswith('src') else design.top + ': '}{cause}")


def _primitive_behind(design: Design, place: str, cause: str) -> str | None:
    """Yosys takes one for a syntax error or, if the instance has a name, for a missing module."""
    sources, missing = design.sources, re.match(r"Module `\\(\S+)' referenced", cause)
    stop = re.match(r"(src\d+\.s?v):(\d+)", place) if "syntax error" in cause else None
    for file in sources.outlines if missing else [stop[1]] if stop else ():
        for line, word in primitives_by_line(sources.files[file].decode()).items():
            if (missing and missing[1] == word) or (stop and 0 <= int(stop[2]) - line <= 1):
                kind = (
                    "user-defined primitives"
                    if word == "primitive"
                    else f"switch-level primitives such as {word}"
                )
                return f"{sources.in_users_terms(file)}:{line}: {kind} are not read; {_INSTEAD_OF_PRIMITIVES}"
    return None


def _readable(design: Design, message: str) -> str:
    """Without Yosys's marks on names."""
    message = re.sub(r"\\\w+=s?\d+'[01xz]+", "", message)
    message = re.sub(r"\$paramod(\$\w+)?|\$abstract|\\", "", message).replace(ELABORATED_TOP, design.top)
    return design.sources.in_users_terms(message)


def _check_drivers(design: Design, log: str) -> None:
    """ABC would silently keep one of two gates on a net."""
    found = re.findall(r"multiple conflicting drivers for (.*):\n((?: +.*\n)+)", log)
    if signals := [signal for signal, by in found if len(re.findall(r"\(\$_(?!TBUF)\w+\)", by)) > 1]:
        name = _readable(design, signals[0])
        place = design.sources.file_with(lambda module, _: module == name.split(".")[0])
        raise InputError(f"{place or design.top}: {name} has more than one driver")


def _comparisons_with_unknowns(design: Design, rtlil: str) -> list[str]:
    """No wire is x or z, so `a === 1'bx` should be false. Yosys takes such a bit to match anything."""
    cells = re.findall(r'src "([^"]*?:\d+)\S*\n *cell \$(?:eqx|nex) .*\n((?: {4}.*\n)+)', rtlil)
    places = dict.fromkeys(place for place, pins in cells if re.search(r" \d+'[01]*[xz]", pins))
    return [
        f"{design.sources.in_users_terms(place)}: Yosys takes x and z to match anything in === and !==, "
        "and so may drop logic; hide the comparison with `ifndef SYNTHESIS"
        for place in places
    ]


def _check_memories(design: Design, rtlil: str) -> None:
    """Only those that are written; a ROM becomes logic."""
    memories = re.findall(r'src "([^"]*?:\d+)\S*\n *memory (?:width (\d+) )?size (\d+) .*?\\(\S+)\n', rtlil)
    written = set(
        re.findall(r'cell \$memwr\S* .*\n(?: +parameter .*\n)*? +parameter \\MEMID "\\\\(.*)"', rtlil)
    )
    for place, width, size, name in memories:
        if name in written and (bits := int(width or 1) * int(size)) > MOST_MEMORY_BITS:
            raise InputError(
                f"{design.sources.in_users_terms(place)}: memory {name} has {bits:,} bits. Memories become "
                f"flip-flops, and the limit is {MOST_MEMORY_BITS:,}; shrink it with --parameter"
            )
