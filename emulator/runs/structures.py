"""The structures that a stored run has. Its readers ask here, as today's declarations may differ."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from emulator.runs import columns
from monitor.avf.structure import Structure
from monitor.avf.structures import DECLARED

MEASURES = {"occupancy": "Occupancy", "committed_occupancy": "Committed", "hvf": "HVF", "avf": "ACE bound"}
_ADDED = "added_structures"


class StoredStructure(NamedTuple):
    title: str
    own_measures: Mapping[str, str]


def manifest_entry(structures: Iterable[Structure]) -> dict[str, Any]:
    """It describes those that not every run has."""
    return manifest_entry_of({each.name: each for each in structures})


def manifest_entry_of(structures: Mapping[str, Structure | StoredStructure]) -> dict[str, Any]:
    added = {
        name: {"title": each.title, "own_measures": dict(each.own_measures)}
        for name, each in structures.items()
        if name not in columns.STRUCTURES
    }
    return {_ADDED: added} if added else {}


def with_structures(manifest: dict[str, Any], unknown: Mapping[str, float]) -> dict[str, Any]:
    """With these too, given with their unknown shares."""
    added = manifest.get(_ADDED, {}) | manifest_entry(DECLARED[name] for name in unknown)[_ADDED]
    return manifest | {_ADDED: added, "unknown": {**manifest["unknown"], **unknown}}


def structures_of(manifest: Mapping[str, Any]) -> dict[str, StoredStructure]:
    return {name: StoredStructure(DECLARED[name].title, {}) for name in columns.STRUCTURES} | {
        name: StoredStructure(str(entry["title"]), dict(entry["own_measures"]))
        for name, entry in manifest.get(_ADDED, {}).items()
    }


def measure_titles(structures: Iterable[Structure | StoredStructure]) -> dict[str, str]:
    """The fractions that any of them has in the summary, in the order of a table."""
    own = {key: title for each in structures for key, title in each.own_measures.items()}
    return {**MEASURES, "unknown": "Unknown", **own}
