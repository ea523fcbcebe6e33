"""A cache or TLB as dictionaries in the order of use, with its MSHRs as a count for every cycle."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import count

NEVER = float("inf")


@dataclass
class Entry:
    requested: float = NEVER
    filled: int = 0
    dirty: bool = False


class Table:
    def __init__(self, entries, ways, fills=0):
        self.entries, self.ways, self.fills = int(entries), ways, fills
        self.sets, self.in_flight, self.misses = defaultdict(dict), Counter(), 0

    def set_of(self, tag):
        return self.sets[tag % (self.entries // self.ways)]

    def peek(self, tag):
        return self.set_of(tag).get(tag)

    def use(self, tag, refresh=True):
        """Whether it hit, and the tag of a dirty victim."""
        own = self.set_of(tag)
        hit = tag in own
        if refresh or not hit:
            own[tag] = own.pop(tag, Entry())
        oldest = next(iter(own))
        return hit, oldest if len(own) > self.ways and own.pop(oldest).dirty else None

    def free_from(self, cycle):
        return next(later for later in count(cycle) if not self.fills or self.in_flight[later] < self.fills)

    def hold(self, start, end):
        self.in_flight.update(range(start, end))
