"""The ACE bound of caches and TLBs, forwards from the raw event log, for each bit in each cycle.

Data really moves between the levels, and each byte remembers where it has lain. A live read marks all those
places. Accesses lie within a line, and every instruction is four bytes that are fetched alone.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

from emulator.core.memory import events as log
from emulator.core.memory.settings import LEVELS

MEMORY = "memory"


@dataclass
class Stay:
    """A line or page in one level."""

    level: str
    tag: int
    filled: int
    data: list  # for each byte: the places where it has lain, and since when it is here
    left: int = None
    dirtied: int = None
    last_hit: int = -1
    look_ups: list = field(default_factory=list)


class CacheTwin:
    def __init__(self, machine, ops, live_ops, commits, events):
        self.memory, self.end = machine.memory, commits[-1]
        self.held, self.stays, self.dram, self.written_back = {}, [], {}, {}
        self.needed, by_op = set(), defaultdict(list)
        for event in events:
            by_op[int(event["instruction"])].append(
                dict(zip(events.dtype.names, event.tolist(), strict=True))
            )
        for number, (op, cycle) in enumerate(zip(ops, commits, strict=True)):
            self._read("l1i", op.pc, 4, cycle)
            for event in by_op[number]:
                self._follow(event, op, number in live_ops, cycle)
        self.certain = set(self.needed)
        for line in {line for level, line in self.held if "tlb" not in level} | set(self.dram):
            for level in ("l1i", "l1d", "l2", "llc", MEMORY):
                if level == MEMORY or (level, line) in self.held:
                    self._mark(self._leaving(level, line, self.end))
                    if level != MEMORY and self.held[level, line].dirtied is not None:
                        break

    def _below(self, level):
        return [
            each
            for each in ("l2", "llc")
            if each in self.memory.levels and LEVELS.index(each) > LEVELS.index(level)
        ]

    def _leaving(self, level, line, cycle):
        """For each byte, all the places where it has lain."""
        if level == MEMORY:
            return self.dram.get(line, [()] * self.memory.line_bytes)
        stay = self.held[level, line]
        return [(*past, (id(stay), byte, since, cycle)) for byte, (past, since) in enumerate(stay.data)]

    def _first_copy(self, levels, line, cycle):
        return self._leaving(
            next((each for each in levels if (each, line) in self.held), MEMORY), line, cycle
        )

    def _mark(self, bytes_read):
        self.needed.update(place for past in bytes_read for place in past)

    def _read(self, level, address, size, cycle):
        line, offset = divmod(address, self.memory.line_bytes)
        self._mark(self._first_copy([level, *self._below(level)], line, cycle)[offset : offset + size])

    def _follow(self, event, op, is_live, cycle):
        level, kind, cause = LEVELS[event["level"]], event["kind"], event["cause"]
        is_tlb = "tlb" in level
        line = event["tag"] if is_tlb or event["virtual"] < 0 else event["virtual"]
        stay = self.held.get((level, line))
        if kind == log.LOOK_UP:
            for other in self.held.values():
                if other.level == level:
                    other.look_ups.append((event["tag"], cycle))
            if stay:
                stay.last_hit = cycle
            if level == "l1d" and cause in (log.LOAD, log.FORWARDED) and is_live:
                self._read(level, event["address"], op.size, cycle)
            if cause == log.WALK and not is_tlb:
                self._read(level, line * self.memory.line_bytes, self.memory.line_bytes, cycle)
        elif kind == log.WRITE_BACK:
            if below := self._below(level):
                self.written_back[below[0], line] = self._leaving(level, line, cycle)
            else:
                self.dram[line] = self._leaving(level, line, cycle)
        elif kind == log.EVICT:
            self.held.pop((level, line)).left = cycle
        elif kind == log.FILL:
            sources = ["l1d"] if cause == log.WRITTEN_THROUGH else self._below(level)
            data = [] if is_tlb else [(past, cycle) for past in self._first_copy(sources, line, cycle)]
            self.held[level, line] = Stay(level, event["tag"], cycle, data)
            self.stays.append(self.held[level, line])
        else:
            if cause == log.WRITTEN_BACK:
                stay.data = [(past, cycle) for past in self.written_back.pop((level, line))]
            else:
                offset = event["address"] % self.memory.line_bytes
                stay.data[offset : offset + op.size] = [((), cycle)] * op.size
            if stay.dirtied is None and not (level == "l1d" and self.memory.l1d_write_through):
                stay.dirtied = cycle

    def bit_cycles(self, level, bits, is_bound=True):
        """By (field, cycle), the ACE bits; also the entries "held", and the "dirty_data" that is ACE."""
        counts, index_bits = Counter(), int(self.memory.sets(level)).bit_length() - 1
        cells = defaultdict(set)
        for stay, byte, since, until in self.needed if is_bound else self.certain:
            cells[stay].update((byte, cycle) for cycle in range(since + 1, until + 1))
        for stay in (each for each in self.stays if each.level == level):
            is_open = is_bound and stay.left is None
            dirty_from = self.end + 1 if stay.dirtied is None else stay.dirtied + 1
            last_near = {tag ^ stay.tag: cycle for tag, cycle in stay.look_ups}
            for cycle in range(stay.filled + 1, (self.end if stay.left is None else stay.left) + 1):
                counts["held", cycle] += 1
                counts["dirty", cycle] += cycle >= dirty_from
                for bit in range(index_bits, index_bits + bits["tag"]):
                    counts["tag", cycle] += (
                        is_open or cycle >= dirty_from or cycle <= last_near.get(1 << bit, -1)
                    )
                if "tlb" in level and (is_open or cycle <= stay.last_hit):
                    counts["data", cycle] += bits["data"]
            for _, cycle in cells[id(stay)]:
                counts["data", cycle] += 8
                counts["dirty_data", cycle] += 8 * (cycle >= dirty_from)
        return counts
