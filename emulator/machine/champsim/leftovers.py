"""The keys of a configuration that no setting honours."""

from collections.abc import Iterator

from emulator.machine.champsim.configuration import CORE_KEYS, Configuration
from emulator.machine.champsim.entry import Item

# avfmon has no setting for these. It is validated with the shipped machine's values, so they are no news.
_ANY_LEVEL = {"prefetch_as_load": False, "virtual_prefetch": False, "prefetch_activate": "LOAD,PREFETCH"}
_FIRST_CACHE = _ANY_LEVEL | {"rq_size": 64, "max_fill": 2}
_LOWER_LEVEL = _ANY_LEVEL | {"rq_size": 32, "wq_size": 32, "max_tag_check": 1, "max_fill": 1}
_FIRST_TLB = _ANY_LEVEL | {"rq_size": 16, "wq_size": 16, "pq_size": 0, "mshr_size": 8}
_FIRST_TLB |= {"max_tag_check": 2, "max_fill": 2, "hit_latency": 1}
_LEVELS = {
    "l1i": _FIRST_CACHE | {"wq_size": 64, "pq_size": 32, "virtual_prefetch": True, "fill_latency": 2},
    "l1d": _FIRST_CACHE | {"pq_size": 8},
    "l2": _LOWER_LEVEL | {"pq_size": 16},
    "llc": _LOWER_LEVEL | {"pq_size": 32},
    "itlb": _FIRST_TLB | {"virtual_prefetch": True, "latency": 1, "fill_latency": 1},
    "dtlb": _FIRST_TLB,
    "stlb": _LOWER_LEVEL | {"pq_size": 0},
}
_WALKER = {"rq_size": 16, "mshr_size": 5, "max_read": 2, "max_write": 2}
_WITHOUT_EFFECT = ("name", "executable_name", "heartbeat_frequency", "index")


def leftovers(config: Configuration) -> Iterator[str]:
    """A sentence for each kind, once all that avfmon honours has been read."""
    if config.cores > 1:
        yield f"{config.top.items['num_cores']}: avfmon runs the first core alone, with the whole LLC"
    for clock in config.core.differing({"frequency": CORE_KEYS["frequency"]}):
        yield f"{clock} only turns times into cycles; chip.frequency_ghz is the clock for heat and wear"
    if config.unreached:
        yield f"the first core does not reach {', '.join(part.place for part in config.unreached)}"
    config.walker.accept_old_names({f"ptw_{key}": key for key in _WALKER})
    unmodelled = [item for name, entry in config.levels.items() for item in entry.differing(_LEVELS[name])]
    unmodelled += [*config.walker.differing(_WALKER), *config.dram.differing({"rq_size": 64})]
    if config.virtual_memory.count("pte_page_size", 4096) != 4096:
        unmodelled.append(config.virtual_memory.items["pte_page_size"])
    if unmodelled:
        yield f"avfmon has no setting for {_listed(unmodelled)}, and runs as with ChampSim's shipped values"
    for entry in config.entries():
        for key in _WITHOUT_EFFECT:
            entry.take(key)
    if unknown := [item for entry in config.entries() for item in entry.unread()]:
        yield f"avfmon passes over {_listed(unknown)}"


def _listed(items: list[Item]) -> str:
    return ", ".join(map(str, items))
