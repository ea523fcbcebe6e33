"""Faults as uniform draws over a structure's bits and a run's cycles, and their trials as rows."""

import zlib

import numpy as np

from emulator.core.executing.faults import Layout, Owner
from emulator.core.memory.settings import LEVELS
from emulator.studies.injection.records import (
    FAULT,
    OUTCOME_CODES,
    STRUCTURE_CODES,
    by_structure,
)
from emulator.studies.injection.trials import Injector, Strike
from monitor.base.jit import Array

_WORDS_PER_FAULT = 4  # what Philox gives for one count


def draw(structure: str, target: Layout, cycles: int, seed: int, numbers: range) -> Array:
    """Rows of FAULT. Each depends only on the seed, the structure and its number."""
    generator = np.random.Philox(np.random.SeedSequence([seed, zlib.crc32(structure.encode())]))
    generator.advance(numbers.start)
    words = np.reshape(generator.random_raw(_WORDS_PER_FAULT * len(numbers)), (-1, _WORDS_PER_FAULT))
    faults = np.zeros(len(numbers), FAULT)
    faults["structure_code"], faults["number"] = STRUCTURE_CODES[structure], numbers
    for place, (name, count) in enumerate(
        {"cycle": cycles, "entry": target.entries, "bit": target.entry_bits}.items()
    ):
        faults[name] = words[:, place] % np.uint64(count)
    faults["start"], faults["owner_number"] = faults["cycle"], Owner().number
    return faults


def tried(injector: Injector, faults: Array) -> Array:
    """The same rows, with their outcomes. The scout has filled in the rest for caches and TLBs."""
    rows = faults.copy()
    owners = rows[["committed", *(f"owner_{name}" for name in Owner._fields), "is_occupied"]]
    for place, (structure, start, entry, bit) in enumerate(by_structure(faults, "start", "entry", "bit")):
        outcome, owner, committed = injector.trial(Strike(start, structure, entry, bit))
        rows["outcome_code"][place] = OUTCOME_CODES[outcome]
        if structure not in LEVELS:
            owners[place] = committed, *(owner or Owner()), owner is not None
    return rows
