"""Caches whose lines are objects that remember every request made for them."""

from collections import defaultdict
from dataclasses import dataclass, field


@dataclass(eq=False)
class Line:
    dirty: bool = False
    requests: list = field(default_factory=list)  # (age of the access, cycle filled), in order of time

    def filled_for(self, age):
        return next((filled for requester, filled in self.requests if requester < age), None)


class Level:
    def __init__(self, kb, ways, line_bytes):
        self.count, self.ways = kb * 1024 // line_bytes // ways, ways
        self.sets = defaultdict(dict)

    def peek(self, tag):
        return self.sets[tag % self.count].get(tag)

    def use(self, tag, line):
        """Returns the tag and line pushed out, if any."""
        lines = self.sets[tag % self.count]
        lines[tag] = lines.pop(tag, line)
        if len(lines) > self.ways:
            oldest = next(iter(lines))
            return oldest, lines.pop(oldest)
        return None, None


@dataclass
class Access:
    age: int
    address: int
    line: Line
    below: Line | None


class Caches:
    def __init__(self, memory):
        self.memory, self.ages, self.fills = memory, 0, []
        self.l1i, self.l1d, self.l2 = (
            Level(getattr(memory, f"{name}_kb"), getattr(memory, f"{name}_ways"), memory.line_bytes)
            for name in ("l1i", "l1d", "l2")
        )

    def look_up(self, l1, address, store=False):
        """Call in program order."""
        tag = address // self.memory.line_bytes
        if not l1.peek(tag):
            self.l2.use(tag, Line())
        old_tag, old = l1.use(tag, Line())
        if old and old.dirty:
            self.l2.use(old_tag, Line(requests=[(-1, 0)]))
        l1.peek(tag).dirty |= store
        self.ages += 1
        return Access(self.ages, address, l1.peek(tag), self.l2.peek(tag))

    def attempt(self, access, cycle, is_data):
        """The cycle from which the line is there, or None if the access must try again."""
        if (filled := access.line.filled_for(access.age)) is not None:
            return max(cycle, filled)
        self.fills = [(age, filled) for age, filled in self.fills if filled > cycle]
        if is_data and sum(age < access.age for age, _ in self.fills) >= self.memory.l1d_fills:
            return None
        in_l2 = access.below.filled_for(access.age) if access.below else None
        if in_l2 is None:
            in_l2 = cycle + self.memory.latency_cycles
            if access.below:
                access.below.requests.append((access.age, in_l2))
        filled = max(cycle, in_l2) + self.memory.l2_cycles
        access.line.requests.append((access.age, filled))
        if is_data:
            self.fills.append((access.age, filled))
        return filled
