"""The top module of a variant's Verilog, and the file that holds it."""

import math
from dataclasses import dataclass, replace
from importlib import resources
from typing import NamedTuple

from monitor.base.errors import InputError
from monitor.hardware.predictors.reads import STATUS_BITS
from monitor.hardware.predictors.sampling import SamplingPredictor
from monitor.hardware.predictors.variant import designs
from monitor.hardware.predictors.wiring import PVS_BITS, Hardware
from monitor.hardware.pvs import FRACTION_BITS
from monitor.hardware.rtl.text import Port, identifier, port_list, quoted, sum_of, width
from monitor.hardware.rtl.unit import RETIRES_AT, Unit
from monitor.hardware.sampler import random_stream

_VERBS = {
    "issue": "issues",
    "complete": "completes",
    "commit": "commits",
    "write": "writes the cache",
    "squash": "is squashed",
}


class Estimate(NamedTuple):
    """A pair of ports, `name`_estimate and `name`_full_scale."""

    name: str
    structure: str  # with _sdc after it for a silent part
    bits: int  # of the entry, which are its weight if the structure has several


@dataclass(frozen=True)
class Rtl:
    name: str
    predictor: SamplingPredictor  # the model that it equals
    hardware: Hardware
    seed: int
    units: list[Unit]
    module: str
    ports: list[Port]
    estimates: list[Estimate]
    text: str  # one file, with every module

    @property
    def file_name(self) -> str:
        return f"{self.module}.v"

    @property
    def window_step_cycles(self) -> int:
        return math.lcm(*(unit.window_step_cycles for unit in self.units))

    @property
    def pvs_registers(self) -> list[str]:
        return _pvs_registers(self.units)

    @property
    def state_bits(self) -> int:
        """As declared, with what the structures share counted once."""
        own = sum(unit.registers().total() for unit in self.units)
        return own + self.hardware.cycle_counter_bits + PVS_BITS * len(self.pvs_registers)


def generate(
    name: str,
    variant: SamplingPredictor,
    hardware: Hardware,
    commit_width: int,
    seed: int = 0,
    only: str | None = None,
) -> Rtl:
    """Whatever random source the variant names, its Verilog has LFSRs. `only` keeps one structure."""
    predictor = replace(variant, hmus=[table.model_copy(update={"random": "lfsr"}) for table in variant.hmus])
    by_structure: dict[str, list[Unit]] = {}
    for structure, found in designs(predictor.hmus, hardware).items():
        for place, design in enumerate(found if only in (None, structure) else []):
            label = f"{structure}_{place}" if len(found) > 1 else structure
            stream = random_stream(seed, f"{structure} {name} {design.name}")
            by_structure.setdefault(structure, []).append(
                Unit(design, hardware, label, stream, commit_width, label)
            )
    units = [unit for own in by_structure.values() for unit in own]
    if not units:
        raise InputError(f"{name}: the calibration covers none of its structures on this machine")
    ports, body, estimates = _core_ports(units), _shared(units, hardware), []
    for own in by_structure.values():
        for unit in own:
            ports += unit.ports()
            body += ["", *unit.lines()]
        # A sum of fractions whose divisors change is left to software.
        groups = [[unit] for unit in own] if any(unit.counts_samples for unit in own) else [own]
        for group in [*groups, *([unit.silent] for unit in own if unit.silent)]:
            estimate, outputs, lines = _estimate(group, len(group) == len(own))
            estimates.append(estimate)
            ports += outputs
            body += ["", *lines]
    rtl = Rtl(
        name,
        predictor,
        hardware,
        seed,
        units,
        f"{identifier(f'avfmon {name}')}_monitor",
        ports,
        estimates,
        "",
    )
    return replace(rtl, text=_file(rtl, body))


def _pvs_registers(units: list[Unit]) -> list[str]:
    return list(dict.fromkeys(unit.design.pvs_register for unit in units if unit.design.pvs_in != "nowhere"))


def _marked(units: list[Unit]) -> dict[str, int]:
    return {unit.marked: unit.marks for unit in units}


def _core_ports(units: list[Unit]) -> list[Port]:
    ports = [
        Port("input", "clock", 1, "everything changes on its rising edge"),
        Port("input", "reset", 1, "synchronous; the first window begins when it falls"),
        Port("output", "window_ends", 1, "the estimates are valid in this cycle"),
    ]
    for queue, entries in _marked(units).items():
        needed = {event for unit in units if unit.marked == queue for event in unit.design.triggers}
        ports += [
            Port("input", f"{queue}_{event}", entries, f"by {queue.upper()} entry: it {verb} in this cycle")
            for event, verb in _VERBS.items()
            if event in {*needed, RETIRES_AT[queue], "squash"}
        ]
    for register in _pvs_registers(units):
        ports += [
            Port("input", f"pvs_{register}_write", 1, "takes effect in the next cycle, also during reset"),
            Port("input", f"pvs_{register}_value", PVS_BITS, f"a live fraction, of {1 << FRACTION_BITS}"),
        ]
    return ports


def _shared(units: list[Unit], hardware: Hardware) -> list[str]:
    flags = [f"{flag} = {place}" for place, flag in enumerate(STATUS_BITS)]
    lines = [
        "// The bits of a status port.",
        *(f"localparam {', '.join(flags[first : first + 6])};" for first in range(0, len(flags), 6)),
        "",
        f"reg [{max(1, hardware.cycle_counter_bits) - 1}:0] cycle;",
        "assign window_ends = cycle == WINDOW_CYCLES - 1;",
        "always @(posedge clock) cycle <= reset || window_ends ? 0 : cycle + 1'b1;",
    ]
    for queue, entries in _marked(units).items():
        retire = f"{queue}_{RETIRES_AT[queue]}"
        lines += [
            "",
            f"reg [{entries - 1}:0] {queue}_leave;",
            f"always @* {queue}_leave = reset ? ~{entries}'b0 : {retire} | {queue}_squash;",
        ]
    for register in (f"pvs_{name}" for name in _pvs_registers(units)):
        lines += [
            "",
            f"reg {width(PVS_BITS)}{register};",
            "always @(posedge clock)",
            f"  if ({register}_write) {register} <= {register}_value;",
            f"  else if (reset) {register} <= {1 << FRACTION_BITS};",
        ]
    return lines


def _estimate(units: list[Unit], is_whole: bool) -> tuple[Estimate, list[Port], list[str]]:
    first, bits = units[0], sum(unit.design.watched.bits for unit in units)
    structure, is_silent = first.design.structure, first.name != first.picker
    name = structure if is_whole and not is_silent else first.name
    if len(units) == 1:
        size = first.avf_counter_bits
        lines = [
            f"assign {name}_estimate = {first.name}_count;",
            f"assign {name}_full_scale = {first.name}_most;",
        ]
    else:
        common = math.lcm(*(int(unit.full_scale) for unit in units))
        weights = {unit.name: unit.design.watched.bits * common // unit.full_scale for unit in units}
        divisor = math.gcd(*weights.values())
        full_scale, window_cycles = bits * common // divisor, first.hardware.settings.window_cycles
        size, shared = full_scale.bit_length(), math.gcd(full_scale, window_cycles)
        scaled = f"WINDOW_CYCLES / {window_cycles // shared} * {size}'d{full_scale // shared}"
        terms = [
            (
                f"{size}'d{weights[unit.name] // divisor} * {unit.name}_count",
                f"{unit.design.watched.bits} bits",
            )
            for unit in units
        ]
        lines = [
            *sum_of(f"assign {name}_estimate", terms),
            f"assign {name}_full_scale = {scaled};",
        ]
    subject = f"the {structure.upper()}" if is_whole else f"{bits} bits of each {structure.upper()} entry"
    subject = f"the {'silent part' if is_silent else 'AVF'} of {subject}"
    ports = [
        Port("output", f"{name}_estimate", size, f"over {name}_full_scale, {subject}"),
        Port("output", f"{name}_full_scale", size, "an estimate of 1; 0 if the window had no sample"),
    ]
    return Estimate(name, name if is_silent else structure, bits), ports, lines


def _file(rtl: Rtl, body: list[str]) -> str:
    step, indented = rtl.window_step_cycles, "\n".join(f"  {line}".rstrip() for line in body)
    parts = ["sampler", *["watchers"] * any(unit.design.triggers for unit in rtl.units), "marks", "acu"]
    folder = resources.files("monitor.hardware.rtl") / "modules"
    modules = "\n".join((folder / f"{part}.v").read_text("utf-8") for part in parts)
    lowest = max(unit.design.clock.cycles for unit in rtl.units)
    return f"""\
// The AVF monitor {quoted(rtl.name)}, written by avfmon. Verilog-2005.
//
// Its estimates are those of a replay with random = "lfsr" and seed {rtl.seed}.
// In the cycle of a pick the core answers on that HMU's valid, index and status ports, with the entry as it
// stands after this cycle's events. An entry may be given up and refilled in one cycle.
// WINDOW_CYCLES may be lowered, to a multiple of {step} that is at least {lowest}.

module {rtl.module} #(
    parameter WINDOW_CYCLES = {rtl.hardware.settings.window_cycles}
) (
{port_list(rtl.ports)}
);
{indented}
endmodule

{modules}"""
