"""TLBs and the walker, with a set of the pages that have been touched."""

import numpy as np

from emulator.core.memory.frames import frames_of
from twins.levels import Table


def frame_of(page, seed):
    return int(frames_of(np.array(page), seed))


class Translation:
    def __init__(self, memory, read):
        self.memory, self.read, self.touched = memory, read, set()
        self.tlbs = {
            name: Table(memory.entries(name), getattr(memory, f"{name}_ways"), memory.walks)
            for name in ("itlb", "dtlb", "stlb")
        }
        sizes = {level: getattr(memory, f"pscl{level + 1}_entries") for level in (1, 2, 3, 4)}
        self.walk_caches = {level: Table(size, size) for level, size in sizes.items() if size}

    def ready(self, name, page, cycle):
        tlb = self.tlbs[name]
        if not tlb.entries:
            return self.walk(page, cycle) if name == "stlb" else cycle
        hit, entry = tlb.use(page)[0], tlb.peek(page)
        if not hit:
            tlb.misses += 1
            filled = self.walk(page, cycle) if name == "stlb" else self.ready("stlb", page, cycle)
            filled += self.memory.stlb_cycles * bool(name != "stlb" and self.memory.stlb_entries)
            entry.requested, entry.filled = cycle, filled
        sooner = max(0, entry.requested - cycle)
        entry.requested, entry.filled = entry.requested - sooner, entry.filled - sooner
        return max(cycle, entry.filled)

    def fault(self, what):
        is_new = what not in self.touched
        self.touched.add(what)
        return self.memory.page_fault_cycles * is_new

    def walk(self, page, cycle):
        memory, walker, own_pages = self.memory, self.tlbs["stlb"], self.memory.page_per_table_entry
        started = cycle = walker.free_from(cycle)
        root = memory.page_table_levels - own_pages
        known = [k for k, cache in self.walk_caches.items() if k <= root and cache.use(page // 512**k)[0]]
        first = min([root, *known])
        for level in reversed(range(0 if own_pages else 1, first + 1)):
            region = page // 512**level
            cycle += self.fault((level, region)) if own_pages and level < first else 0
            index = page // 512 ** max(level - 1, 0) % 512
            address = frame_of(region * 8 + level, memory.frame_seed) * 4096 + 8 * index
            cycle = self.read(2**61 + address // memory.line_bytes, cycle) + memory.l1d_cycles + 1
        cycle += memory.walk_cycles + self.fault(page)
        walker.hold(started, cycle)
        return cycle
