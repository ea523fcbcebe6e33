"""The cells into which a calibration sorts bits: by field, state, stretch between two stages, and class."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from monitor.avf.fields import EVENTS, Field
from monitor.base.instructions import KINDS, unit_of
from monitor.base.jit import Array

HARMS = ("sdc", "crash", "hang")
# A bit is unused if its instruction does not fill it. Of the wrong path a trace tells no stretch or class.
STATES = LIVE, DEAD, UNUSED, WRONG_PATH = ("live", "dead", "unused", "wrong_path")
STRETCHES = tuple(f"{start}_to_{stop}" for start, stop in pairwise(EVENTS))
CLASSES = ("int", "fp", "branch", "load", "store")
ANY = "any"
VALUE = "value"  # the only field of a register

_CLASS_OF_KIND = np.array([CLASSES.index(unit_of(kind)) for kind in range(KINDS)])


class Cell(NamedTuple):
    """From the coarsest split to the finest."""

    field: str
    state: str
    stretch: str = ANY
    instruction_class: str = ANY


def class_of(traits: Array) -> Array:
    """Places in CLASSES."""
    return _CLASS_OF_KIND.take(traits % KINDS)


def bits_by_state(fields: Mapping[str, Field], traits: Array, is_dead: Array, dead_bytes: Array) -> Array:
    """By instruction, field, and live, dead or unused. `dead_bytes` are those of a live store."""
    bits = np.empty((len(traits), len(fields), 3), np.int64)
    for place, field in enumerate(fields.values()):
        used = field.bits_used()[traits]
        dead = np.where(is_dead, used, np.minimum(used, 8 * dead_bytes * (field.used_by == "bytes_stored")))
        bits[:, place] = np.column_stack([used - dead, dead, field.bits - used])
    return bits
