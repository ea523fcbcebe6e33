"""DRAM whose banks and buses are sets of busy cycles."""

from collections import Counter, defaultdict
from itertools import count


def first_gap(busy, cycle, length):
    return next(start for start in count(cycle) if busy.isdisjoint(range(start, start + length)))


class Dram:
    def __init__(self, memory):
        self.memory, self.busy, self.rows = memory, defaultdict(set), {}
        self.refreshes, self.queued, self.reads_done = Counter(), Counter(), Counter()
        conflict = memory.dram_rp_cycles + memory.dram_rcd_cycles + memory.dram_cas_cycles
        self.first_write = max(conflict, memory.dram_turnaround_cycles)

    def locate(self, line):
        memory, banks = self.memory, self.memory.dram_banks
        rest, channel = divmod(line, memory.dram_channels)
        rest, bank = divmod(rest, banks)
        row = rest // (memory.dram_row_kb * 1024 // memory.line_bytes)
        for digit in range(64):
            bank ^= row // banks**digit % banks
        return channel, (channel, bank), row

    def read(self, line, cycle):
        memory, (channel, bank, row) = self.memory, self.locate(line)
        transfer = memory.dram_line_cycles
        if self.queued[channel] and cycle > (idle := self.reads_done[channel]):
            end = idle + self.first_write
            while self.queued[channel] and end + transfer <= cycle:
                self.queued[channel], end = self.queued[channel] - 1, end + transfer
            end = cycle if self.queued[channel] else end
            self.busy[channel] |= set(range(idle, end + memory.dram_turnaround_cycles))
        interval = memory.dram_refresh_interval_cycles
        while cycle % interval >= interval - memory.dram_refresh_cycles:
            cycle += 1
        refreshes = cycle // interval if memory.dram_refresh_cycles else 0
        open_row = self.rows.get(bank) if refreshes <= self.refreshes[bank] else None
        cycles = memory.dram_cas_cycles + memory.dram_rcd_cycles * (open_row != row)
        cycles += memory.dram_rp_cycles * (open_row not in (None, row))
        self.rows[bank], self.refreshes[bank] = row, refreshes
        start = first_gap(self.busy[bank], cycle, cycles + transfer)
        done = first_gap(self.busy[channel], start + cycles, transfer) + transfer
        self.busy[bank] |= set(range(start, done))
        self.busy[channel] |= set(range(done - transfer, done))
        self.reads_done[channel] = max(self.reads_done[channel], done)
        return done

    def write(self, line, cycle):
        memory, (channel, bank, row) = self.memory, self.locate(line)
        self.rows[bank] = row
        self.queued[channel] += 1
        if self.queued[channel] >= 7 / 8 * memory.dram_write_queue:
            cycles = self.first_write + memory.dram_turnaround_cycles
            while self.queued[channel] >= 3 / 4 * memory.dram_write_queue:
                self.queued[channel], cycles = self.queued[channel] - 1, cycles + memory.dram_line_cycles
            start = first_gap(self.busy[channel], cycle, cycles)
            self.busy[channel] |= set(range(start, start + cycles))
