"""The settings of the memory system. All but three caches and a fixed latency are off by default."""

from typing import Any, Self

from pydantic import field_validator, model_validator

from emulator.core.memory.prefetch import NO_PREFETCHER, PREFETCHERS
from emulator.core.sizes import is_power_of_two
from monitor.base.errors import suggestion
from monitor.base.settings import Section, setting

CACHES = ("l1i", "l1d", "l2", "llc")
TLBS = ("itlb", "dtlb", "stlb")
LEVELS = (*CACHES, *TLBS)
_PREFETCHER_NAMES = (NO_PREFETCHER, *PREFETCHERS)


def _mshrs(what: str) -> Any:
    return setting(0, "fills", f"{what} in flight (MSHRs); 0 means no limit", 0, 1 << 16)


def _prefetcher(cache: str) -> Any:
    return setting(NO_PREFETCHER, "", f"prefetcher of the {cache}: {', '.join(_PREFETCHER_NAMES)}")


def _walk_cache(level: int, region: str) -> Any:
    meaning = f"page-walk cache of level {level}; with 4 kB pages an entry covers {region}"
    return setting(0, "entries", meaning, 0, 1024)


class MemorySettings(Section):
    """LRU caches that allocate on a miss, TLBs, prefetchers, and the memory behind them."""

    line_bytes: int = setting(64, "bytes", "line size of every cache; a power of two", 16, 1024)
    l1i_kb: int = setting(32, "kB", "instruction cache", 1, 1 << 14)
    l1i_ways: int = setting(2, "ways", "instruction cache", 1, 64)
    l1i_cycles: int = setting(2, "cycles", "instruction cache latency", 1, 1000)
    l1i_fills: int = _mshrs("instruction cache misses")
    l1d_kb: int = setting(64, "kB", "data cache", 1, 1 << 14)
    l1d_ways: int = setting(2, "ways", "data cache", 1, 64)
    l1d_cycles: int = setting(2, "cycles", "data cache latency", 1, 1000)
    l1d_fills: int = setting(16, "fills", "data cache misses in flight (MSHRs)", 1, 256)
    l1d_write_through: bool = setting(False, "", "every store also writes the L2, so no L1D line is dirty")
    l2_kb: int = setting(2048, "kB", "second-level cache, for code and data", 1, 1 << 17)
    l2_ways: int = setting(8, "ways", "second-level cache", 1, 64)
    l2_cycles: int = setting(10, "cycles", "added by a first-level miss", 1, 1000)
    l2_fills: int = _mshrs("second-level misses")
    llc_kb: int = setting(0, "kB", "third-level cache; 0 means none", 0, 1 << 18)
    llc_ways: int = setting(16, "ways", "third-level cache", 1, 64)
    llc_cycles: int = setting(20, "cycles", "added by a second-level miss, if there is an LLC", 1, 1000)
    llc_fills: int = _mshrs("third-level misses")
    latency_cycles: int = setting(
        200, "cycles", "added by a last-level miss; with dram_banks, on top of the DRAM's time", 1, 10_000
    )
    writes_refresh_lru: bool = setting(True, "", "a store or write-back that hits makes its line the newest")

    l1i_prefetcher: str = _prefetcher("L1I")
    l1d_prefetcher: str = _prefetcher("L1D")
    l2_prefetcher: str = _prefetcher("L2")
    llc_prefetcher: str = _prefetcher("LLC")

    l1i_lookups: float = setting(0.0, "per cycle", "L1I tag look-ups, on average; 0 means no limit", 0, 64)
    l1d_lookups: float = setting(0.0, "per cycle", "L1D tag look-ups, on average; 0 means no limit", 0, 64)
    l1d_queue_lookups: int = setting(
        64, "per cycle", "of l1d_lookups, the most that loads get, and the most that stores get", 1, 64
    )
    l1d_requests: int = setting(
        64,
        "per cycle",
        "with l1d_lookups, the most loads that are sent to the L1D; forwarded ones are not",
        1,
        64,
    )
    lookup_replay_cycles: int = setting(
        0, "cycles", "a limited look-up that outruns its translation is made again this much later", 0, 100
    )
    l1d_write_queue: int = setting(0, "entries", "stores between the store buffer and the L1D", 0, 1024)
    l1d_blocks: bool = setting(False, "", "a miss that finds no free MSHR holds up the look-ups behind it")

    dib_windows: int = setting(0, "entries", "decoded instruction buffer (DIB); 0 means none", 0, 1 << 16)
    dib_ways: int = setting(8, "ways", "DIB", 1, 64)
    dib_window_bytes: int = setting(16, "bytes", "code in one DIB entry; a power of two", 1, 1024)
    dib_cycles: int = setting(3, "cycles", "fetch to decode after a DIB hit, which skips the L1I", 1, 100)

    page_kb: int = setting(4, "kB", "page size; a power of two", 1, 1 << 20)
    itlb_entries: int = setting(0, "entries", "instruction TLB; 0 means that code needs none", 0, 1 << 16)
    itlb_ways: int = setting(4, "ways", "instruction TLB", 1, 1024)
    dtlb_entries: int = setting(0, "entries", "data TLB; 0 means that data needs none", 0, 1 << 16)
    dtlb_ways: int = setting(4, "ways", "data TLB", 1, 1024)
    stlb_entries: int = setting(0, "entries", "second-level TLB, for code and data; 0 means none", 0, 1 << 20)
    stlb_ways: int = setting(12, "ways", "second-level TLB", 1, 1024)
    stlb_cycles: int = setting(8, "cycles", "added by a first-level TLB miss, if there is an STLB", 1, 1000)
    walks: int = setting(0, "walks", "page walks in flight; 0 means no limit", 0, 1 << 16)
    walk_cycles: int = setting(5, "cycles", "added by a page walk, besides its reads", 0, 1000)
    page_table_levels: int = setting(4, "levels", "of 9 address bits each; a walk reads one entry each", 1, 6)
    pscl2_entries: int = _walk_cache(2, "2 MB")
    pscl3_entries: int = _walk_cache(3, "1 GB")
    pscl4_entries: int = _walk_cache(4, "512 GB")
    pscl5_entries: int = _walk_cache(5, "256 TB")
    page_fault_cycles: int = setting(0, "cycles", "added by the first touch of a page", 0, 100_000)
    page_per_table_entry: bool = setting(
        False, "", "as in ChampSim, each page-table entry has a page of its own, and its own fault"
    )
    frame_seed: int = setting(
        0, "", "shuffles pages over frames; with 0, physical addresses equal virtual ones", 0, (1 << 31) - 1
    )

    dram_banks: int = setting(0, "banks", "of one channel, all ranks; 0 means a fixed latency", 0, 1024)
    dram_channels: int = setting(1, "channels", "each has its own banks and bus", 1, 16)
    dram_row_kb: int = setting(8, "kB", "one bank's row", 1, 1024)
    dram_cas_cycles: int = setting(60, "cycles", "reading an open row (tCAS)", 0, 10_000)
    dram_rcd_cycles: int = setting(60, "cycles", "opening a row (tRCD)", 0, 10_000)
    dram_rp_cycles: int = setting(60, "cycles", "closing another row first (tRP)", 0, 10_000)
    dram_line_cycles: int = setting(10, "cycles", "one line on the bus, which limits bandwidth", 1, 10_000)
    dram_turnaround_cycles: int = setting(130, "cycles", "turning the bus from writes to reads", 0, 10_000)
    dram_write_queue: int = setting(64, "entries", "write-backs that wait for a pause in the reads", 1, 4096)
    dram_refresh_cycles: int = setting(520, "cycles", "a refresh blocks all banks; 0 means none", 0, 100_000)
    dram_refresh_interval_cycles: int = setting(15_625, "cycles", "from one refresh to the next", 1, 1 << 40)

    def entries(self, level: str) -> float:
        """The lines of a cache, the pages of a TLB or the windows of the DIB."""
        if level in CACHES:
            return float(getattr(self, f"{level}_kb") * 1024 / self.line_bytes)
        return float(self.dib_windows if level == "dib" else getattr(self, f"{level}_entries"))

    def sets(self, cache: str) -> float:
        sets: float = self.entries(cache) / getattr(self, f"{cache}_ways")
        return sets

    @property
    def last_level_miss_cycles(self) -> int:
        """With nothing else under way, and another row open."""
        dram = self.dram_rp_cycles + self.dram_rcd_cycles + self.dram_cas_cycles + self.dram_line_cycles
        return self.latency_cycles + dram * bool(self.dram_banks)

    @property
    def levels(self) -> tuple[str, ...]:
        """The caches and TLBs that the machine has."""
        return tuple(level for level in LEVELS if self.entries(level))

    @field_validator(*(f"{cache}_prefetcher" for cache in CACHES))
    @classmethod
    def _check_prefetcher(cls, name: str) -> str:
        if name not in _PREFETCHER_NAMES:
            raise ValueError(f"there is no such prefetcher; {suggestion(name, _PREFETCHER_NAMES)}")
        return name

    @model_validator(mode="after")
    def _check_geometry(self) -> Self:
        for key in (
            "line_bytes",
            "page_kb",
            "dib_window_bytes",
            "dram_banks",
            "dram_channels",
            "dram_row_kb",
        ):
            if (size := getattr(self, key)) and not is_power_of_two(size):
                raise ValueError(f"{key} must be a power of two, not {size}")
        keys = {cache: f"{cache}_kb, {cache}_ways and line_bytes" for cache in CACHES}
        keys |= {tlb: f"{tlb}_entries and {tlb}_ways" for tlb in TLBS} | {"dib": "dib_windows and dib_ways"}
        for level, named in keys.items():
            if (sets := self.sets(level)) and not is_power_of_two(sets):
                raise ValueError(f"{named} give {sets:g} sets, which is not a power of two")
        return self

    @model_validator(mode="after")
    def _check_hierarchy(self) -> Self:
        translates = self.itlb_entries or self.dtlb_entries
        for key in ("stlb_entries", "page_fault_cycles"):
            if getattr(self, key) and not translates:
                raise ValueError(
                    f"{key} needs a first-level TLB: set itlb_entries or dtlb_entries, or make it 0"
                )
        if self.llc_prefetcher != NO_PREFETCHER and not self.llc_kb:
            raise ValueError(f"llc_prefetcher = {self.llc_prefetcher} needs an LLC, but llc_kb is 0")
        if self.dram_refresh_cycles >= self.dram_refresh_interval_cycles:
            raise ValueError(
                "dram_refresh_cycles must be below dram_refresh_interval_cycles, or no read ends"
            )
        for key in ("l1i_lookups", "l1d_lookups"):
            if 0 < getattr(self, key) < 1 / 16:
                raise ValueError(f"{key} must be 0 or at least 1/16, not {getattr(self, key)}")
        return self
