"""A cache's limited look-ups, as a record of what each cycle did."""

from dataclasses import dataclass, field
from itertools import count

REMEMBERED_CYCLES = 1024


@dataclass
class Cycle:
    number: int
    sent: int = 0
    prefetches: int = 0
    taken: list = field(default_factory=list)
    page: int | None = None
    begun: tuple = (None, None)  # the last read's line, and the cycle in which it ends
    ended: int | None = None


class Port:
    def __init__(self, rate, per_queue, requests, replay_cycles, return_cycles):
        self.rate, self.per_queue, self.requests = round(rate * 256), per_queue, requests
        self.replay_cycles, self.return_cycles, self.cycles = replay_cycles, return_cycles, {}

    def past(self, number):
        cycle = self.cycles.get(number % REMEMBERED_CYCLES)
        return cycle if cycle and cycle.number == number else Cycle(number)

    def at(self, number):
        cycle = self.cycles[number % REMEMBERED_CYCLES] = self.past(number)
        return cycle

    def room(self, number):
        return (number + 1) * self.rate // 256 - number * self.rate // 256 - len(self.at(number).taken)

    def spare(self, cycle, stop):
        for number in range(cycle, stop):
            if self.room(number) > self.at(number).prefetches:
                self.at(number).prefetches += 1
                return number
        return max(cycle, stop)

    def look_up(self, line, page, kind, cycle):
        """Its own cycle, and that of the look-up that serves it."""
        serving, reads = [], kind == "read"
        if reads:
            cycle = next(number for number in count(cycle) if self.at(number).sent < self.requests)
            self.at(cycle).sent += 1
            serving = [n for n in range(cycle - self.return_cycles, cycle) if self.past(n).ended == line]
        for number in count(cycle):
            first = self.at(number)
            serving += [number] * bool(reads and self.return_cycles and first.ended == line)
            if reads and first.begun[0] == line:
                return first.begun[1], min([*serving, first.begun[1]])
            if self.room(number) and first.taken.count(kind) < self.per_queue:
                break
        first.taken.append(kind)
        first.page = page
        if self.replay_cycles and self.past(number - 1).page != page:
            number = next(later for later in count(number + self.replay_cycles) if self.room(later))
            self.at(number).taken.append("replay")
        if reads:
            first.begun, self.at(number).ended = (line, number), line
        return number, min([*serving, number])
