"""One HMU with its marks and its ACU, as lines of the top module."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

from monitor.avf.fields import QUEUES, Field
from monitor.hardware import lfsr
from monitor.hardware.predictors import reads
from monitor.hardware.predictors.widths import Widths
from monitor.hardware.predictors.wiring import PVS_BITS, index_bits
from monitor.hardware.rtl.grades import GRADE_BITS, grade_lines
from monitor.hardware.rtl.text import Port, instance, sum_of, width

CLOCKED = {"clock": "clock", "reset": "reset"}
RETIRES_AT = {"rob": "commit", "stb": "write"}


@dataclass(frozen=True)
class Unit(Widths):
    name: str  # with which its signals begin
    stream: int  # seeds its LFSR
    commit_width: int
    picker: str  # the unit whose picks it counts: itself, unless it is a silent part

    @property
    def silent(self) -> "Unit | None":
        design = self.design.silent
        return replace(self, design=design, name=f"{self.name}_sdc") if design else None

    @property
    def index_bits(self) -> int:
        return max(1, index_bits(self.marks))

    @property
    def entry_bits(self) -> int:
        return max(1, index_bits(self.hardware.entries[self.design.structure]))

    @property
    def full_scale(self) -> Fraction:
        """Its estimate of 1, where every window has as many samples."""
        return Fraction(self.samples << self.fraction_bits, 1 << self.design.counter_bits)

    @property
    def window_step_cycles(self) -> int:
        """A shorter window must be a multiple of this."""
        whole_samples = 1 << max(0, self.design.counter_bits - self.fraction_bits)
        return 1 if self.counts_samples else self.design.clock.cycles * whole_samples

    def ports(self) -> list[Port]:
        name, structure = self.name, self.design.structure.upper()
        flags = ", ".join(reads.status_read(self.design))
        return [
            Port("output", f"{name}_pick", 1, f"it reads an entry of the {structure} in this cycle"),
            Port("output", f"{name}_entry", self.entry_bits, "which one, by age: 0 is the oldest"),
            Port("input", f"{name}_valid", 1, "the entry is occupied"),
            Port("input", f"{name}_index", self.index_bits, f"its instruction's {self.marked.upper()} entry"),
            Port("input", f"{name}_status", len(reads.STATUS_BITS), f"bits read: {flags or 'none'}"),
        ]

    def lines(self) -> list[str]:
        design = self.design
        lines = [f"// ---- {design.structure.upper()}: {', '.join(design.field_names)}", *self._sampler(), ""]
        if silent := self.silent:
            lines += [*grade_lines(self.name, reads.grades(design)), "", *self._draws()]
            lines += [*self._graded_hit(), *silent._graded_hit(), "", *silent._counting()]
        else:
            lines += self._triggered_hits() if design.triggers else [*self._draws(), *self._hits_on_bits()]
        return [*lines, "", *self._counting()]

    def _sampler(self) -> list[str]:
        name, clock = self.name, self.design.clock
        bits, interval_bits = clock.lfsr_bits, max(1, index_bits(clock.cycles))
        parameters: dict[str, object] = {
            "INTERVAL_CYCLES": clock.cycles,
            "INTERVAL_BITS": interval_bits,
            "OWN_CLOCK": self.has_own_clock,
            "JITTER": clock.jitter,
            "ENTRIES": self.hardware.entries[self.design.structure],
            "ENTRY_BITS": self.entry_bits,
            "LFSR_BITS": bits,
            "DRAW_BITS": 0 if self.design.triggers else lfsr.DRAW_BITS,
            "POLYNOMIAL": f"{bits}'h{lfsr.POLYNOMIALS[bits] % (1 << bits):x}",
            "SEED": f"{bits}'h{lfsr.first_state(self.stream, bits):x}",
        }
        wires = {**CLOCKED, "cycle": f"cycle[{interval_bits - 1}:0]", **self._own("pick", "entry", "random")}
        return [
            f"wire {width(bits)}{name}_random;",
            *instance("avfmon_sampler", f"{name}_sampler", parameters, wires),
        ]

    def _triggered_hits(self) -> list[str]:
        name, design = self.name, self.design
        condition = reads.exposed if design.once_written else reads.used
        fields = [
            (self._all_of(condition(field, design.structure)) or "1'b1", field_name)
            for field_name, field in self._named_fields()
        ]
        parameters: dict[str, object] = {
            "WATCHERS": self.watchers,
            "TIMEOUT_CYCLES": design.timeout_cycles,
            "TIMER_BITS": max(1, index_bits(design.timeout_cycles)) * self.has_timers,
            "MARKS": self.marks,
            "INDEX_BITS": self.index_bits,
        }
        wires = {
            **CLOCKED,
            **self._own("pick", "index", "watched"),
            "is_wanted": f"{name}_valid && {name}_is_used" if reads.status_read(design) else f"{name}_valid",
            "trigger": " | ".join(f"{self.marked}_{event}" for event in design.triggers),
            "leave": f"{self.marked}_leave",
            "fired": f"{name}_hit",
        }
        return [
            *(sum_of(f"wire {name}_is_used", fields, "||") if reads.status_read(design) else []),
            f"wire {width(self.watchers)}{name}_hit;",
            f"wire {width(self.watchers * self.index_bits)}{name}_watched;",
            *instance("avfmon_watchers", f"{name}_watchers", parameters, wires),
        ]

    def _draws(self) -> list[str]:
        name, design = self.name, self.design
        bits, draw = design.watched.bits, f"{name}_random[{lfsr.DRAW_BITS - 1}:{lfsr.DICE_BITS}]"
        scaled = f"({{{draw}, 1'b1}} * {bits}) >> {lfsr.BIT_DRAW_BITS + 1}"
        lines = [
            f"// One of {bits} bits is picked. Those that count are numbered first.",
            f"wire {width(bits.bit_length())}{name}_bit = {scaled};",
        ]
        dice = [
            "// The instruction is taken to be live with the PVS as its odds.",
            f"wire {name}_is_live = {name}_random[{lfsr.DICE_BITS - 1}:0] < pvs_{design.pvs_register};",
        ]
        return lines + dice * (design.pvs_in == "hmu")

    def _hits_on_bits(self) -> list[str]:
        name = self.name
        wire = f"wire {width(self.design.watched.bits.bit_length())}{name}"
        lines = self._bits(f"{wire}_exposed", reads.exposed)
        if self.design.pvs_in != "hmu":
            return [*lines, self._hit_below(f"{name}_exposed")]
        return [
            *lines,
            *self._bits(f"{wire}_maskable", reads.maskable),
            f"{wire}_counted = {name}_is_live ? {name}_exposed : {name}_exposed - {name}_maskable;",
            self._hit_below(f"{name}_counted"),
        ]

    def _graded_hit(self) -> list[str]:
        name = self.name
        if self.design.pvs_in != "hmu":
            return [self._hit_below(f"{name}_live")]
        grade = f"wire {width(GRADE_BITS)}{name}_grade = {self.picker}_is_live ? {name}_live : {name}_dead;"
        return [grade, self._hit_below(f"{name}_grade")]

    def _hit_below(self, limit: str) -> str:
        picker = self.picker
        return f"wire {self.name}_hit = !reset && {picker}_pick && {picker}_valid && {picker}_bit < {limit};"

    def _bits(self, target: str, condition: Callable[[Field, str], list[reads.Term] | None]) -> list[str]:
        terms, size = [], self.design.watched.bits.bit_length()
        for field_name, field in self._named_fields():
            if (needed := condition(field, self.design.structure)) is None:
                continue
            bits = f"{size}'d{field.bits}"
            if field.used_by == "bytes_stored":
                one, two, four, eight = (f"{size}'d{min(field.bits, 8 << power)}" for power in range(4))
                low, high = f"{self.name}_status[SIZE_0]", f"{self.name}_status[SIZE_1]"
                bits = f"({high} ? ({low} ? {eight} : {four}) : ({low} ? {two} : {one}))"
            term = f"({self._all_of(needed)} ? {bits} : {size}'d0)" if needed else bits
            terms.append((term, field_name))
        return sum_of(target, terms or [("0", "no field")])

    def _counting(self) -> list[str]:
        name, design = self.name, self.design
        has_mappings = design.structure not in QUEUES
        most_retired = self._most_retired * ((1 << design.mark_bits) - 1) * self.has_marks
        most_hits = most_retired + has_mappings
        marks: dict[str, object] = {
            "MARKS": self.marks,
            "INDEX_BITS": self.index_bits,
            "MARK_BITS": design.mark_bits,
            "PORTS": max(1, self.watchers),
            "TRIGGERED": bool(design.triggers),
            "BANKS": next(n for n in range(self._most_retired, self.marks + 1) if self.marks % n == 0),
            "SUM_BITS": most_retired.bit_length(),
        }
        mark_wires = {
            "clock": "clock",
            "hit": f"{name}_hit" + f" && !{self.picker}_status[MAPPED]" * has_mappings,
            "index": f"{name}_watched" if design.triggers else f"{self.picker}_index",
            "retire": f"{self.marked}_{RETIRES_AT[self.marked]}",
            "leave": f"{self.marked}_leave",
            **self._own("retired_hits"),
        }
        lines = [
            f"wire {width(most_retired.bit_length())}{name}_retired_hits;",
            *instance("avfmon_marks", f"{name}_marks", marks, mark_wires),
        ]
        if not has_mappings:
            return [*lines, *self._acu(f"{name}_retired_hits", most_hits)]
        retired = f"{name}_retired_hits + " * self.has_marks
        return [
            *(lines if self.has_marks else []),
            "// A committed value has no ROB entry, and nothing to wait for.",
            f"reg {name}_mapped_hit;",
            f"always @(posedge clock) {name}_mapped_hit <= {name}_hit && {self.picker}_status[MAPPED];",
            f"wire {width(most_hits.bit_length())}{name}_hits = {retired}{name}_mapped_hit;",
            *self._acu(f"{name}_hits", most_hits),
        ]

    def _acu(self, hits: str, most_hits: int) -> list[str]:
        name, design, uses_pvs = self.name, self.design, self.design.pvs_in == "acu"
        parameters: dict[str, object] = {
            "HITS_BITS": most_hits.bit_length(),
            "COUNTER_BITS": design.counter_bits,
            "OVERFLOWS_BITS": ((most_hits - 1 >> design.counter_bits) + 1).bit_length(),
            "USES_PVS": uses_pvs,
            "AVF_BITS": self.avf_counter_bits,
            "FRACTION_BITS": self.fraction_bits,
            "SAMPLES": 0 if self.counts_samples else f"WINDOW_CYCLES / {design.clock.cycles}",
            "SAMPLES_BITS": self.samples.bit_length(),
        }
        wires = {
            **CLOCKED,
            "pick": f"{self.picker}_pick",
            "window_ends": "window_ends",
            "hits": hits,
            "pvs": f"pvs_{design.pvs_register}" if uses_pvs else f"{PVS_BITS}'d0",
            "estimate": f"{name}_count",
            "full_scale": f"{name}_most",
        }
        return [
            f"wire {width(self.avf_counter_bits)}{name}_count, {name}_most;",
            *instance("avfmon_acu", f"{name}_acu", parameters, wires),
        ]

    @property
    def _most_retired(self) -> int:
        """In one cycle. Nothing limits the stores that one cache write takes."""
        return min(self.commit_width, self.marks) if self.marked == "rob" else self.marks

    def _own(self, *signals: str) -> dict[str, str]:
        return {signal: f"{self.name}_{signal}" for signal in signals}

    def _all_of(self, terms: list[reads.Term]) -> str:
        parts = []
        for flags, negated in terms:
            either = " || ".join(f"{self.name}_status[{flag}]" for flag in flags)
            parts.append("!" * negated + (f"({either})" if len(flags) > 1 else either))
        return " && ".join(parts)

    def _named_fields(self) -> list[tuple[str, Field]]:
        return list(zip(self.design.field_names, self.design.watched.fields, strict=True))
