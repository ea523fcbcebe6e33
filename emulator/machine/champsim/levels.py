"""A cache's or TLB's size and timing, with all that ChampSim derives where a key is absent."""

from typing import NamedTuple

from emulator.machine.champsim.entry import Entry
from monitor.base.errors import InputError

# ChampSim's default sets and ways. The LLC has so many sets for each core.
_GEOMETRY = {"l1i": (64, 8), "l1d": (128, 12), "l2": (1024, 8), "llc": (2048, 16)}
_GEOMETRY |= {"itlb": (16, 4), "dtlb": (16, 4), "stlb": (256, 12)}
GEOMETRY_KEYS = ("size", "sets", "ways")
LATENCY_KEYS = ("latency", "hit_latency", "fill_latency", "frequency")


class Level(NamedTuple):
    sets: int
    ways: int
    hit_cycles: int  # these two are the core's cycles
    fill_cycles: int
    lookups: int  # per cycle
    mshrs: int
    frequency_mhz: float
    notes: list[str]


def read_level(
    name: str, entry: Entry, block_bytes: int, cores: int, upper_mhz: float, core_mhz: float
) -> Level:
    entry.accept_old_names({"max_read": "max_tag_check", "max_write": "max_fill"})
    sets, ways, notes = _geometry(name, entry, block_bytes, cores)
    latency = max(entry.count("latency", round(0.416 * (sets * ways) ** 0.343), 0), 2)
    fill = entry.count("fill_latency", (latency + 1) // 2, 0)
    if (hit := entry.count("hit_latency", latency - fill, 0)) < 0:
        entry.items["fill_latency"].refuse(f"it is part of the latency, which is only {latency}")
    lookups = entry.count("max_tag_check", max(sets // 512, 1))
    usual_mshrs = 8 if name == "dtlb" else max(sets * fill * entry.count("max_fill", lookups) // 16, 1)
    mhz = entry.amount("frequency", upper_mhz)
    hit, fill = (max(round(cycles * core_mhz / mhz), min(cycles, 1)) for cycles in (hit, fill))
    return Level(sets, ways, hit, fill, lookups, entry.count("mshr_size", usual_mshrs), mhz, notes)


def _geometry(name: str, entry: Entry, block_bytes: int, cores: int) -> tuple[int, int, list[str]]:
    for key in GEOMETRY_KEYS:
        if logarithm := entry.items.get(f"log2_{key}"):
            if (bits := entry.count(f"log2_{key}", 0, 0)) > 40:
                logarithm.refuse("is too large")
            entry.items[key] = logarithm._replace(value=1 << bits)
    sets, ways = _GEOMETRY[name]
    sets, ways, notes = sets * (cores if name == "llc" else 1), entry.count("ways", ways), []
    if size_bytes := entry.count("size", 0):
        sets = size_bytes // (ways * block_bytes)
    if not (sets := entry.count("sets", sets)):
        raise InputError(
            f"{entry.place_of('size', 'ways')}: {size_bytes} bytes do not hold one set "
            f"of {ways} ways of {block_bytes} bytes"
        )
    rounded = 1 << (sets - 1).bit_length()
    if rounded != sets or size_bytes not in (0, rounded * ways * block_bytes):
        notes.append(
            f"{entry.place_of(*GEOMETRY_KEYS)}: as in ChampSim, it has {rounded} sets of {ways} ways; "
            "sets count before size, and are rounded up to a power of two"
        )
    return rounded, ways, notes
