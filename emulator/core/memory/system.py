"""The memory system as Python sees it: building it, its counts of misses, and its event log."""

from collections.abc import Mapping

import numpy as np

from emulator.core.memory.building import new_hierarchy, set_off_chip_cycles
from emulator.core.memory.caches import Caches, finish_fills, new_caches
from emulator.core.memory.events import EVENT, HELD, PAGE_TABLE
from emulator.core.memory.frames import frames_of, pages_of
from emulator.core.memory.ports import SPARE_EVENTS
from emulator.core.memory.settings import LEVELS, MemorySettings
from emulator.core.memory.state import ITLB, Hierarchy
from monitor.base.jit import Array

_PLAIN_KEYS = {
    *(f"{cache}_{size}" for cache in ("l1i", "l1d", "l2") for size in ("kb", "ways", "cycles")),
    *("line_bytes", "l1d_fills", "latency_cycles"),
}


def is_plain(settings: MemorySettings) -> bool:
    """Whether three caches and a fixed latency are all that it has."""
    fields = MemorySettings.model_fields
    return all(getattr(settings, key) == fields[key].default for key in fields.keys() - _PLAIN_KEYS)


def new_memory(
    settings: MemorySettings,
    accesses_in_flight: int,
    logs: bool = False,
    threads: int = 1,
    copies: Mapping[str, int] | None = None,
) -> Caches:
    if is_plain(settings) and not logs:
        return new_caches(settings, accesses_in_flight)
    unused = {f"{cache}_{size}": 1 for cache in ("l1i", "l1d", "l2") for size in ("kb", "ways")}
    hierarchy = new_hierarchy(settings, accesses_in_flight, logs, threads, copies or {})
    return new_caches(settings.model_copy(update=unused), 0)._replace(hierarchy=hierarchy)


def end_warm_up(caches: Caches) -> None:
    finish_fills(caches)
    for counter in ("l1_misses", "l1i_misses", "l2_misses"):
        caches.state[counter] = 0
    if caches.hierarchy:
        caches.hierarchy.states["is_warming"], caches.hierarchy.states["fetched_line"] = False, -1


def set_latencies(caches: Caches, settings: MemorySettings) -> Caches:
    """With what lies off the chip as slow as in these settings."""
    if caches.hierarchy:
        set_off_chip_cycles(caches.hierarchy.states, settings)
    return caches._replace(memory_cycles=settings.latency_cycles)


def state_arrays(caches: Caches) -> list[Array]:
    """All that a copy needs."""
    if hierarchy := caches.hierarchy:
        return [hierarchy.states, hierarchy.entries, hierarchy.words]
    return [part for part in caches if isinstance(part, np.ndarray)]


def misses(caches: Caches) -> dict[str, int]:
    """Of fetches, loads and stores, in each level that the machine has."""
    if caches.hierarchy:
        levels = caches.hierarchy.states[0]["levels"]
        return {
            name: int(level["misses"]) for name, level in zip(LEVELS, levels, strict=False) if level["ways"]
        }
    both, l1i, l2 = (int(caches.state[0][name]) for name in ("l1_misses", "l1i_misses", "l2_misses"))
    return {"l1i": l1i, "l1d": both - l1i, "l2": l2}


def _entries(hierarchy: Hierarchy, level: str) -> Array:
    own = hierarchy.states[0]["levels"][LEVELS.index(level)]
    return hierarchy.entries[own["first_entry"] :][: (own["set_mask"] + 1) * own["ways"]]


def lines_held(caches: Caches, level: str) -> int:
    lines = _entries(caches.hierarchy, level) if caches.hierarchy else getattr(caches, level)
    return int(np.count_nonzero(lines["tag"] >= 0))


class MemoryLog:
    """See events.py."""

    def __init__(self, caches: Caches) -> None:
        self._hierarchy = caches.hierarchy if caches.hierarchy and len(caches.hierarchy.events) else None
        self._parts: list[Array] = []

    def make_room(self) -> bool:
        """Whether a kernel has had to stop for this."""
        if not self._hierarchy:
            return False
        events = self._hierarchy.events
        if events[0]["slot"] + SPARE_EVENTS < len(events):
            return False
        self._parts.append(self._emptied().copy())
        return True

    def clear(self) -> None:
        if self._hierarchy:
            self._parts, self._hierarchy.events[0]["slot"] = [], 0

    def take(self) -> Array:
        parts, self._parts = [*self._parts, self._emptied()], []
        events = np.concatenate([part.view(np.uint8) for part in parts]).view(EVENT)
        events["virtual"] = self._virtual(events["tag"], events["level"] >= ITLB)
        return events

    def contents(self, level: str) -> Array:
        entries = _entries(self._logging(), level)
        entries = entries[entries["tag"] >= 0]
        held = np.zeros(len(entries), HELD)
        for name in ("slot", "tag", "dirty"):
            held[name] = entries[name]
        held["virtual"] = self._virtual(held["tag"], np.array(LEVELS.index(level) >= ITLB))
        return held[np.argsort(held["slot"])]

    def _logging(self) -> Hierarchy:
        if not self._hierarchy:
            raise ValueError("the core was built without logs_memory=True")
        return self._hierarchy

    def _emptied(self) -> Array:
        events = self._logging().events
        count, events[0]["slot"] = int(events[0]["slot"]), 0
        if count >= len(events):
            raise OverflowError("one cycle had more memory events than the log has room for")
        return events[1 : count + 1]

    def _virtual(self, tags: Array, is_page: Array) -> Array:
        state = self._logging().states[0]
        seed, shift = int(state["frame_seed"]), int(state["page_shift"])
        if seed:
            lines = pages_of(tags >> shift, seed) << shift | tags & (1 << shift) - 1
            return np.where(is_page, frames_of(tags, seed), np.where(tags & PAGE_TABLE, -1, lines))
        return np.where(tags & PAGE_TABLE, -1, tags)
