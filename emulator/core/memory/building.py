"""From settings to a hierarchy's records and pools."""

from collections.abc import Mapping

import numpy as np

from emulator.core.memory import dram, lookups
from emulator.core.memory.events import EVENT
from emulator.core.memory.intervals import new_list
from emulator.core.memory.linking import link
from emulator.core.memory.ports import SPARE_EVENTS
from emulator.core.memory.prefetch import NO_PREFETCHER, PREFETCHERS
from emulator.core.memory.prefetching import MODULES
from emulator.core.memory.settings import CACHES, MemorySettings
from emulator.core.memory.state import (
    ENTRY,
    L1D,
    NEVER,
    NO_LEVEL,
    PREFETCH_QUEUE,
    STATE,
    TABLES,
    WALK_CACHES,
    Hierarchy,
)
from emulator.core.memory.walker import MAPPED_WORDS
from monitor.base.jit import Array, Record

_LEAST_MSHR_ROOM = 512
_BACKLOG_ACCESSES = (
    4  # of the longest kind: how far ahead the executing core may fill the hierarchy with work
)


class _Pool:
    def __init__(self, first: Array) -> None:
        self._parts = [first]

    def add(self, part: Array) -> int:
        self._parts.append(part)
        return sum(map(len, self._parts[:-1]))

    def joined(self) -> Array:
        return np.concatenate(self._parts, dtype=self._parts[0].dtype)


def longest_access_cycles(settings: MemorySettings) -> int:
    """A bound on what one access, with its walk, prefetches and write-backs, adds to the work under way."""
    miss = settings.l2_cycles + settings.llc_cycles * bool(settings.llc_kb) + settings.latency_cycles
    if settings.dram_banks:
        row = settings.dram_rp_cycles + settings.dram_rcd_cycles + settings.dram_cas_cycles
        burst = row + 2 * settings.dram_turnaround_cycles
        burst += (settings.dram_write_queue // 8 + 3) * settings.dram_line_cycles
        miss += settings.dram_refresh_cycles + row + settings.dram_line_cycles + 3 * burst
    lines = 1
    for cache in CACHES:
        if (name := getattr(settings, f"{cache}_prefetcher")) != NO_PREFETCHER:
            lines *= 1 + MODULES[PREFETCHERS.index(name)].DEGREE
    cycles = lines * miss * (1 + PREFETCH_QUEUE * (settings.l1d_prefetcher != NO_PREFETCHER))
    if settings.itlb_entries or settings.dtlb_entries:
        step = miss + settings.l1d_cycles + 1 + settings.page_fault_cycles
        cycles += settings.stlb_cycles + settings.walk_cycles + settings.page_table_levels * step
    if rates := [rate for rate in (settings.l1i_lookups, settings.l1d_lookups) if rate]:
        cycles += settings.lookup_replay_cycles + 2 * int(2 / min(rates) + 1)
    return cycles


def set_off_chip_cycles(states: Array, settings: MemorySettings) -> None:
    states["memory_cycles"] = settings.latency_cycles
    states["most_backlog_cycles"] = _BACKLOG_ACCESSES * longest_access_cycles(settings)
    for name in states["dram"].dtype.names or ():
        if name.endswith("_cycles"):
            states["dram"][name] = getattr(settings, f"dram_{name}")


def new_hierarchy(
    settings: MemorySettings, accesses_in_flight: int, logs: bool, threads: int, copies: Mapping[str, int]
) -> Hierarchy:
    """A cache of which `copies` names one per thread is private. All else is shared."""
    states, entries, words = np.zeros(threads, STATE), _Pool(np.zeros(1, ENTRY)), _Pool(np.zeros(1, np.int64))
    room = max(2 * accesses_in_flight, _LEAST_MSHR_ROOM)
    _set_scalars(states, settings)
    set_off_chip_cycles(states, settings)
    states["mapped"] = words.add(np.zeros(MAPPED_WORDS * bool(settings.page_fault_cycles), np.int64))
    if settings.dram_banks:
        _set_dram(states["dram"], settings, words)
    for number, name in enumerate(TABLES):
        for thread in range(threads):
            if thread < copies.get(name, 1):
                _set_level(states["levels"][thread, number], name, settings, entries, words, room)
                if number == L1D:
                    states["stalls"][thread:] = words.add(new_list(room * settings.l1d_blocks))
            else:
                states["levels"][thread, number] = states["levels"][0, number]
    hierarchy = Hierarchy(states, entries.joined(), words.joined(), np.zeros(3 * SPARE_EVENTS * logs, EVENT))
    link(hierarchy)
    return hierarchy


def _bits(size: float) -> int:
    return int(size).bit_length() - 1


def _set_scalars(states: Array, settings: MemorySettings) -> None:
    line_shift, dib_shift = _bits(settings.line_bytes), _bits(settings.dib_window_bytes)
    values = {
        "line_shift": line_shift,
        "page_shift": _bits(settings.page_kb * 1024) - line_shift,  # from a line's number to its page's
        "frame_seed": settings.frame_seed,
        "write_through": settings.l1d_write_through,
        "writes_refresh_lru": settings.writes_refresh_lru,
        "replay_cycles": settings.lookup_replay_cycles,
        "write_queue": settings.l1d_write_queue,
        "blocks": settings.l1d_blocks,
        "walk_cycles": settings.walk_cycles,
        "table_levels": settings.page_table_levels,
        "fault_cycles": settings.page_fault_cycles,
        "page_per_entry": settings.page_per_table_entry,
        "fetch_shift": min(line_shift, dib_shift) if settings.dib_windows else line_shift,
        "dib_shift": dib_shift,
        "fetches_each_cycle": bool(settings.dib_windows or settings.l1i_lookups),
        "has_prefetchers": any(getattr(settings, f"{cache}_prefetcher") != NO_PREFETCHER for cache in CACHES),
        "fetched_line": -1,
    }
    for name, value in values.items():
        states[name] = value


def _set_dram(own: Array, settings: MemorySettings, words: _Pool) -> None:
    own["banks"], own["write_queue"] = settings.dram_banks, settings.dram_write_queue
    own["bank_bits"], own["channel_bits"] = _bits(settings.dram_banks), _bits(settings.dram_channels)
    own["column_bits"] = _bits(settings.dram_row_kb * 1024 / settings.line_bytes)
    own["first_channel"] = words.add(dram.new_channels(settings.dram_channels))
    own["first_bank"] = words.add(dram.new_banks(settings.dram_channels * settings.dram_banks))


def _set_level(
    level: Record, name: str, settings: MemorySettings, entries: _Pool, words: _Pool, room: int
) -> None:
    if name in WALK_CACHES:
        count = ways = getattr(settings, f"{name}_entries")
    else:
        count, ways = int(settings.entries(name)), getattr(settings, f"{name}_ways")
    if count:
        empty = np.zeros(count, ENTRY)
        empty["tag"], empty["slot"] = -1, np.arange(count)
        level["first_entry"], level["set_mask"], level["ways"] = entries.add(empty), count // ways - 1, ways
    below = {"l1i": "l2", "l1d": "l2", "l2": "llc" if settings.llc_kb else None}.get(name)
    level["below"] = TABLES.index(below) if below else NO_LEVEL
    level["cycles"] = getattr(settings, f"{name}_cycles", 0)
    level["most_fills"] = fills = settings.walks if name == "stlb" else getattr(settings, f"{name}_fills", 0)
    level["mshrs"] = words.add(new_list(room * bool(fills)))
    if (prefetcher := getattr(settings, f"{name}_prefetcher", NO_PREFETCHER)) != NO_PREFETCHER:
        level["prefetcher"] = PREFETCHERS.index(prefetcher)
        module = MODULES[level["prefetcher"]]
        level["table"], level["degree"] = words.add(np.zeros(module.TABLE_WORDS, np.int64)), module.DEGREE
        level["stays_in_page"] = module.STAYS_IN_PAGE
        level["spares_mshrs"] = bool(module.SPARES_MSHRS and below and fills)
    if rate := getattr(settings, f"{name}_lookups", 0):
        level["port"], level["lookup_rate"] = (
            words.add(lookups.new_port()),
            round(rate * 2**lookups.RATE_BITS),
        )
        level["queue_lookups"] = settings.l1d_queue_lookups if name == "l1d" else np.ceil(rate)
        level["requests"] = settings.l1d_requests if name == "l1d" else NEVER
        level["return_cycles"] = settings.l1d_cycles if name == "l1d" else 0
