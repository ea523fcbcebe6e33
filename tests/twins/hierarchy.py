"""The whole hierarchy, by recursion from each level to the next."""

from collections import deque
from math import ceil

from twins.dram import Dram, first_gap
from twins.levels import NEVER, Table
from twins.lookups import Port
from twins.prefetchers import PREFETCHERS
from twins.translation import Translation, frame_of

DEMANDS = ("fetch", "load", "store")


class Hierarchy:
    def __init__(self, memory):
        self.memory, self.dram = memory, Dram(memory) if memory.dram_banks else None
        names = [name for name in ("l1i", "l1d", "l2", "llc") if memory.entries(name)]
        self.below = {"l1i": "l2", "l1d": "l2", "l2": "llc" if "llc" in names else None, "llc": None}
        self.caches = {
            name: Table(memory.entries(name), self.own(name, "ways"), self.own(name, "fills"))
            for name in names
        }
        self.prefetchers = {name: PREFETCHERS[self.own(name, "prefetcher")]() for name in names}
        replay = memory.lookup_replay_cycles
        self.ports = {
            "l1i": Port(memory.l1i_lookups, ceil(memory.l1i_lookups), NEVER, replay, 0),
            "l1d": Port(
                memory.l1d_lookups, memory.l1d_queue_lookups, memory.l1d_requests, replay, memory.l1d_cycles
            ),
        }
        self.translation, self.page_lines = (
            Translation(memory, self.walk_read),
            memory.page_kb * 1024 // memory.line_bytes,
        )
        self.dib, self.last_fetch = Table(memory.dib_windows, memory.dib_ways), (None, None)
        self.stalled, self.waiting, self.stores = set(), [], [0] * max(1, memory.l1d_write_queue)

    def own(self, name, key):
        return getattr(self.memory, f"{name}_{key}")

    def misses(self):
        tables = self.caches | self.translation.tlbs
        return {name: table.misses for name, table in tables.items() if table.entries}

    def write(self, name, tag, cycle):
        if name is None:
            return self.dram and self.dram.write(tag, cycle)
        hit, victim = self.caches[name].use(tag, self.memory.writes_refresh_lru)
        line = self.caches[name].peek(tag)
        line.dirty, line.requested = True, line.requested if hit else 0
        return victim is not None and self.write(self.below[name], victim, cycle)

    def bring(self, name, tag, cause, cycle):
        """Changes tags. Returns the levels that looked, and whether the first hit."""
        cache, stores = self.caches[name], cause == "store" and name == "l1d"
        hit, victim = cache.use(tag, self.memory.writes_refresh_lru or not stores)
        cache.peek(tag).dirty |= stores and not self.memory.l1d_write_through
        cache.misses += not hit and cause in DEMANDS
        lower = self.bring(self.below[name], tag, cause, cycle)[0] if not hit and self.below[name] else []
        if victim is not None:
            self.write(self.below[name], victim, cycle)
        if stores and self.memory.l1d_write_through:
            self.write("l2", tag, cycle)
        return [name, *lower], hit

    def request(self, name, tag, cycle):
        cache, below = self.caches[name], self.below[name]
        line = cache.peek(tag)
        requested = line.requested if line else NEVER
        if requested > cycle:
            cycle = min(requested, cache.free_from(cycle))
        if requested <= cycle:
            return cycle, max(cycle, line.filled)
        if below:
            filled = self.request(below, tag, cycle)[1] + self.own(below, "cycles")
        elif self.dram and requested < NEVER:
            filled = cycle + line.filled - requested
        else:
            filled = (self.dram.read(tag, cycle) if self.dram else cycle) + self.memory.latency_cycles
        if line:
            line.requested, line.filled = cycle, filled
        cache.hold(cycle, filled)
        return cycle, filled

    def line(self, name, tag, cause, cycle):
        looked, hit = self.bring(name, tag, cause, cycle)
        accepted, filled = (cycle, cycle) if hit and cause == "prefetch" else self.request(name, tag, cycle)
        if name == "l1d" and self.memory.l1d_blocks:
            self.stalled |= set(range(cycle, accepted))
        return accepted, filled, looked

    def walk_read(self, tag, cycle):
        return self.line("l1d", tag, "walk", first_gap(self.stalled, cycle, 1))[1]

    def issue_prefetch(self, name, tag, cycle):
        """Returns the lower levels that looked."""
        cache, below = self.caches[name], self.below[name]
        is_busy = cache.fills and cache.in_flight[cycle] >= cache.fills / 2 and not cache.peek(tag)
        first = below if is_busy and below and self.prefetchers[name].spares_mshrs else name
        return [level for level in self.line(first, tag, "prefetch", cycle)[2] if level != name]

    def prefetch(self, looked, tag, pc, cycle):
        asked = deque()
        while True:
            for name in filter(self.prefetchers.get, looked):
                for wanted in self.prefetchers[name].wanted(pc, tag, self.page_lines):
                    if name != "l1d":
                        asked.append((name, wanted))
                    elif len(self.waiting) < 8:
                        self.waiting.append((wanted, cycle))
            if not asked:
                return
            (name, tag), pc = asked.popleft(), 0
            looked = self.issue_prefetch(name, tag, cycle)

    def issue_waiting(self, stored_tag, cycle):
        waiting, self.waiting = self.waiting, []
        for place, (tag, asked) in enumerate(waiting):
            spare = self.ports["l1d"].spare(asked, cycle) if self.memory.l1d_lookups else asked
            if spare < cycle or tag == stored_tag or (place == 0 and len(waiting) == 8 and asked >= cycle):
                self.prefetch(self.issue_prefetch("l1d", tag, spare), tag, 0, spare)
            else:
                self.waiting.append((tag, asked))

    def access(self, cause, address, pc, cycle, floor):
        memory, (name, tlb) = self.memory, ("l1i", "itlb") if cause == "fetch" else ("l1d", "dtlb")
        line = address // memory.line_bytes
        page, offset = divmod(line, self.page_lines)
        tag = frame_of(page, memory.frame_seed) * self.page_lines + offset
        if cause == "store":
            queued, cycle = max(cycle, self.stores[0]), max(cycle, *self.stores)
        begun = served = cycle = first_gap(self.stalled, cycle, 1) if name == "l1d" else cycle
        if self.ports[name].rate:
            cycle, served = self.ports[name].look_up(
                line, page, "write" if cause == "store" else "read", cycle
            )
            begun = max(begun, cycle - memory.lookup_replay_cycles)
        translated = self.translation.ready(tlb, page, cycle)
        if name == "l1d":
            self.issue_waiting(*((tag, floor) if cause == "store" else (None, translated)))
        accepted, filled, looked = self.line(name, tag, cause, translated)
        ready = served if filled == cycle else filled
        if cause != "store":
            self.prefetch(looked, tag, pc, accepted + self.own(name, "cycles") + 1)
            return accepted, ready
        if memory.l1d_blocks and accepted > translated == cycle:
            self.stalled |= set(range(queued, accepted))
        self.stores = [*self.stores[1:], begun if memory.l1d_write_queue else accepted]
        return queued if memory.l1d_write_queue else accepted, ready

    def fetch(self, pc, cycle, hit_cycles):
        memory, window = self.memory, pc // self.memory.dib_window_bytes
        known = self.dib.entries and self.dib.use(window)[0]
        if known and self.dib.peek(window).filled <= cycle:
            return cycle + memory.dib_cycles
        if self.last_fetch[0] != (fetch := (pc // memory.line_bytes, cycle)):
            self.last_fetch = fetch, self.access("fetch", pc, pc, cycle, cycle)[1]
        if self.dib.entries and not known:
            self.dib.peek(window).filled = self.last_fetch[1] + hit_cycles
        return self.last_fetch[1] + hit_cycles
