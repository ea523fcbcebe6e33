"""The widths of one HMU's registers. Its declared cost and its Verilog both come from here."""

from collections import Counter
from dataclasses import dataclass

from monitor.avf.fields import EVENTS, QUEUES
from monitor.hardware.grade_table import GradeTable
from monitor.hardware.hmu import Design
from monitor.hardware.predictors.reads import status_read
from monitor.hardware.predictors.wiring import Hardware, index_bits, lfsr_bits
from monitor.hardware.pvs import FRACTION_BITS

_COUNTING = ("marks", "hit", "AVF counter")  # the registers that a silent part does not share


@dataclass(frozen=True)
class Widths:
    design: Design
    hardware: Hardware

    @property
    def marked(self) -> str:
        """A store outlives its ROB entry, so its mark stays in the store buffer."""
        return "stb" if self.design.structure == "stb" else "rob"

    @property
    def marks(self) -> int:
        return self.hardware.entries[self.marked]

    @property
    def has_marks(self) -> bool:
        """Not if only a register file's committed values can count."""
        watched = self.design.watched
        if self.design.structure in QUEUES or not isinstance(watched, GradeTable):
            return True
        return bool(watched.live[:, : EVENTS.index("commit")].any())

    @property
    def samples(self) -> int:
        """The most in a window."""
        clock = self.design.clock
        whole, rest = divmod(self.hardware.settings.window_cycles, clock.cycles)
        return whole + (rest > 0) * (1 + clock.jitter)

    @property
    def counts_samples(self) -> bool:
        """Whether windows differ in their number of samples."""
        return self.hardware.settings.window_cycles % self.design.clock.cycles > 0

    @property
    def has_own_clock(self) -> bool:
        """Otherwise the cycle counter's low bits are the sampling clock."""
        return self.counts_samples or self.design.clock.cycles.bit_count() > 1

    @property
    def watchers(self) -> int:
        design = self.design
        return (
            -(-design.timeout_cycles // design.clock.cycles) + design.clock.jitter if design.triggers else 0
        )

    @property
    def has_timers(self) -> bool:
        """Otherwise a later pick ends the wait."""
        return self.design.clock.jitter or self.design.timeout_cycles % self.design.clock.cycles > 0

    @property
    def fraction_bits(self) -> int:
        """Of the AVF counter, below one overflow. Without a PVS, only those that full scale needs."""
        if self.design.pvs_in == "acu":
            return FRACTION_BITS
        zeros = 0 if self.counts_samples else index_bits(self.samples & -self.samples)
        return max(0, self.design.counter_bits - zeros)

    @property
    def avf_counter_bits(self) -> int:
        """A window can also get every hit that was on its way when it began."""
        design = self.design
        waiting = self.marks * ((1 << design.mark_bits) - 1) + self.watchers + (1 << design.counter_bits)
        return ((self.samples + waiting) >> design.counter_bits).bit_length() + self.fraction_bits

    @property
    def bits_read(self) -> int:
        """Of the picked entry: that it is valid, its status, and where its mark is unless it holds that."""
        pointer_bits = index_bits(self.marks) * (self.design.structure != self.marked and self.has_marks)
        return 1 + len(status_read(self.design)) + pointer_bits

    def registers(self) -> Counter[str]:
        design, interval_bits = self.design, index_bits(self.design.clock.cycles)
        own = Counter(
            {
                f"marks in the {self.marked.upper()}": design.mark_bits * self.marks * self.has_marks,
                "random source": lfsr_bits(design.triggers),
                "next pick's cycle": interval_bits * design.clock.jitter,
                # Entries of the other queues move or go early, so a watcher holds the place of the mark.
                "watched entries": self.watchers * (index_bits(self.marks) + 1),
                "time-out timers": self.watchers * index_bits(design.timeout_cycles) * self.has_timers,
                "hit on a committed value": int(design.structure not in QUEUES),
                "hit counter": design.counter_bits,
                "AVF counter": self.avf_counter_bits,
                "sampling clock": interval_bits * self.has_own_clock,
                "sample counter": self.samples.bit_length() * self.counts_samples,
            }
        )
        if design.silent:
            silent = Widths(design.silent, self.hardware).registers()
            own.update({f"silent {name}": silent[name] for name in silent if name.startswith(_COUNTING)})
        return own
