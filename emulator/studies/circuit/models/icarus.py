"""Simulation of the source in Icarus Verilog, under the user's testbench or a random one."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from emulator.studies.circuit.models import harness
from emulator.studies.circuit.models.controls import Controls
from emulator.studies.circuit.models.netlist import Netlist
from emulator.studies.circuit.models.recording import Recording, parse_recording
from emulator.studies.circuit.models.sources import HEADER, Sources, instance_of
from emulator.studies.circuit.models.synthesis import ELABORATED_TOP, Design, Synthesis
from emulator.studies.circuit.models.tools import Scratch
from emulator.studies.circuit.models.vvp_file import Scope, read_scopes
from monitor.base.errors import InputError

_PROBE_FILE, _COMPILED = "avfmon_probe.v", "simulation.vvp"
# In SystemVerilog, a clock that starts at 0 makes no falling edge. Old Verilog may use its keywords as names.
_DIALECTS = ("-g2012", "-g2005")
_MOST_RECORDED_BYTES = 1 << 30
_NOT_FROM_THE_TESTBENCH = re.compile(r"\w+ info: |.*\$finish called|\s*Time: |\s*$")


class _SourceError(InputError):
    """Icarus cannot compile or run this source."""


@dataclass(frozen=True)
class Simulation:
    recording: Recording
    reference: str  # "source", or "elaborated" for Yosys's reading of it
    last_words: str  # of the testbench
    warnings: list[str]


def parameters_set_by_testbench(sources: Sources, top: str, scratch: Scratch) -> dict[str, str]:
    """Those that differ from the top module's own."""
    scratch.write(sources.files)
    as_tested = _instances(_testbench_compiler(sources, scratch).scopes(), sources, top)[0].parameters
    try:
        alone = _Compiler(sources, scratch, sources.to_compile(sources.design), [top]).scopes()
    except _SourceError:
        return as_tested
    defaults = next(scope for scope in alone if scope.module == top).parameters
    return {name: value for name, value in as_tested.items() if value != defaults.get(name)}


def simulate_testbench(
    design: Design, netlist: Netlist, controls: Controls, most_cycles: int, seed: int, scratch: Scratch
) -> Simulation:
    sources = design.sources
    name = sources.origins[sources.testbench[0]]
    scratch.write(sources.files)
    compiler = _testbench_compiler(sources, scratch)
    scopes = compiler.scopes()
    first, *others = _instances(scopes, sources, design.top)
    compiler.add_probe(netlist, controls, scopes, first.path, most_cycles)
    printed = _run(sources, scratch, name, f"+seed={seed}")
    warnings = []
    if others:
        shown = re.sub(r"[\\ ]", "", first.path)
        warnings.append(f"{name} has {len(others) + 1} instances of {design.top}; {shown} is measured")
    if harness.OUT_OF_CYCLES in printed:
        warnings.append(f"{name} was stopped after {most_cycles:,} cycles; --cycles allows more")
    said = [line for line in printed if line != harness.OUT_OF_CYCLES]
    if complaint := next((line for line in said if re.match("ERROR|WARNING", line)), None):
        warnings.append(f"{name} printed: {complaint[:200]}")
    return Simulation(
        _recording(scratch, netlist, controls, name), "source", "".join(said[-1:])[:200], warnings
    )


def simulate_random(
    design: Design, synthesis: Synthesis, controls: Controls, cycles: int, seed: int, scratch: Scratch
) -> Simulation:
    """Where Icarus fails on the source, it runs Yosys's reading of it."""
    sources, netlist = design.sources, synthesis.netlist
    stimulus = harness.random_stimulus(len(netlist.input_bits()), controls, cycles, seed)
    scratch.write(
        {**sources.files, harness.STIMULUS_FILE: stimulus, "elaborated.v": synthesis.elaborated_verilog}
    )

    def record(files: list[str], instance: str) -> Recording:
        scratch.write({"avfmon_testbench.v": harness.random_testbench(netlist, instance)})
        compiler = _Compiler(
            sources, scratch, [*files, "avfmon_testbench.v"], [harness.TESTBENCH], "-DSYNTHESIS"
        )
        scopes = compiler.scopes()
        compiler.add_probe(netlist, controls, scopes, harness.DESIGN_PATH, None)
        if harness.OUT_OF_CYCLES not in _run(sources, scratch, design.top):
            raise _SourceError("the design ends the simulation itself")
        return _recording(scratch, netlist, controls, design.top)

    try:
        recording = record(sources.to_compile(sources.design), instance_of(design.top, design.parameters))
    except _SourceError as error:
        recording = record([HEADER, "elaborated.v"], instance_of(ELABORATED_TOP, {}))
        warning = (
            f"the netlist is checked against Yosys's reading of the source, as Icarus failed on it: {error}"
        )
        return Simulation(recording, "elaborated", "", [warning])
    return Simulation(recording, "source", "", [])


class _Compiler:
    def __init__(
        self, sources: Sources, scratch: Scratch, files: list[str], roots: Sequence[str], *options: str
    ) -> None:
        self._sources, self._scratch = sources, scratch
        self._arguments = [*options, *(word for root in roots for word in ("-s", root)), *files]
        self._dialect = _DIALECTS[0]

    def scopes(self) -> list[Scope]:
        """Compile it, in the first dialect that works."""
        logs = []
        for dialect in _DIALECTS:
            self._dialect = dialect
            succeeded, log = self._compile()
            if succeeded:
                return read_scopes(self._scratch.read(_COMPILED))
            logs.append(log)
        raise self._error(logs[0])

    def add_probe(
        self, netlist: Netlist, controls: Controls, scopes: list[Scope], path: str, cycles: int | None
    ) -> None:
        """A variable that Icarus will not let it set, such as an array of arrays, stays unknown."""
        zeroing = list(harness.zeroing_statements(scopes, path))
        while True:
            text = harness.probe(netlist, controls, path, cycles, zeroing)
            self._scratch.write({_PROBE_FILE: text})
            succeeded, log = self._compile("-s", harness.PROBE, last=[_PROBE_FILE])
            if succeeded:
                return
            if not zeroing:
                raise self._error(log)
            lines = dict(enumerate(text.split("\n"), 1))
            refused = {lines.get(int(number)) for number in re.findall(rf"{_PROBE_FILE}:(\d+):", log)}
            zeroing = [line for line in zeroing if line not in refused] if refused & set(zeroing) else []

    def _compile(self, *first: str, last: Sequence[str] = ()) -> tuple[bool, str]:
        arguments = (self._dialect, "-o", _COMPILED, *first, *self._arguments, *last)
        return self._scratch.run("compiling the simulation", "iverilog", *arguments)

    def _error(self, log: str) -> _SourceError:
        lines = log.splitlines()
        causes = (line for line in lines if re.search("error|sorry|not found", line, re.IGNORECASE))
        return _SourceError(
            self._sources.in_users_terms(next(causes, "".join(lines[:1]) or "iverilog failed"))
        )


def _testbench_compiler(sources: Sources, scratch: Scratch) -> _Compiler:
    of_the_design = sources.modules_in(name for name in sources.design if name not in sources.testbench)
    roots = [module for module in sources.roots_in(sources.testbench) if module not in of_the_design]
    if not roots:
        raise InputError(f"{sources.origins[sources.testbench[0]]}: there is no testbench module")
    files = sources.to_compile([*sources.design, *sources.testbench])
    return _Compiler(sources, scratch, files, roots)


def _instances(scopes: list[Scope], sources: Sources, top: str) -> list[Scope]:
    if found := [scope for scope in scopes if scope.module == top]:
        return found
    raise InputError(f"{sources.origins[sources.testbench[0]]}: the testbench has no instance of {top}")


def _run(sources: Sources, scratch: Scratch, name: str, *plusargs: str) -> list[str]:
    """The lines that it printed. It takes $stop for $finish, and dumps no waveforms."""
    succeeded, log = scratch.run(f"simulation of {name}", "vvp", "-n", _COMPILED, "-none", *plusargs)
    lines = [
        line.strip()
        for line in sources.in_users_terms(log).splitlines()
        if not _NOT_FROM_THE_TESTBENCH.match(line)
    ]
    if not succeeded:
        raise _SourceError(f"{name}: the simulation failed: {''.join(lines[-1:])[:300]}")
    return lines


def _recording(scratch: Scratch, netlist: Netlist, controls: Controls, name: str) -> Recording:
    file = scratch.folder / harness.RECORDING_FILE
    file.touch()
    if file.stat().st_size > _MOST_RECORDED_BYTES:
        raise InputError(f"{name}: the ports' values take more than the limit of 1 GiB; lower --cycles")
    return parse_recording(
        file.read_bytes(), len(netlist.input_bits()), len(netlist.output_bits()), controls, name
    )
