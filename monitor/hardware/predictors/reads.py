"""What an HMU must read of the entry that it picks. It is the queue's state, and needs a read port there."""

from typing import NamedTuple

import numpy as np

from monitor.avf.fields import EVENTS, QUEUES, Field, Users
from monitor.base import instructions as isa
from monitor.base.jit import Array
from monitor.hardware.grade_table import GradeTable
from monitor.hardware.hmu import Design

_CLASS_FLAGS = (
    *("CONTROL", "LOAD", "STORE", "FLOATING", "SOURCE_1", "SOURCE_2"),
    *("RESULT", "DISPLACEMENT", "ADDRESS_1", "ADDRESS_2"),
)
# From bit 0: the instruction's class, the events that it has passed, and a committed register value.
STATUS_BITS = (
    *sorted(_CLASS_FLAGS, key=lambda flag: getattr(isa, flag)),
    *("SIZE_0", "SIZE_1", "ISSUED", "COMPLETED", "COMMITTED", "MAPPED"),
)
PASSED = {"issue": "ISSUED", "complete": "COMPLETED", "commit": "COMMITTED"}
_FLAGS_OF_USERS: dict[Users, list[tuple[str, ...]]] = {
    "all": [],
    "memory": [("LOAD", "STORE")],
    "load_with_result": [("LOAD",), ("RESULT",)],
    "bytes_stored": [("STORE",)],
}


class Term(NamedTuple):
    """It holds if any of these status bits is set, or with `negated` if none is."""

    flags: tuple[str, ...]
    negated: bool = False


def used(field: Field, structure: str) -> list[Term]:
    """All of these hold if the entry's instruction fills the field."""
    given = {"ldb": "LOAD", "stb": "STORE"}.get(structure)
    alternatives = _FLAGS_OF_USERS.get(field.used_by, [(field.used_by.upper(),)])
    return [Term(flags) for flags in alternatives if given not in flags]


def exposed(field: Field, structure: str) -> list[Term]:
    """Likewise, if it is exposed now."""
    release = QUEUES[structure][1] if structure in QUEUES else "commit"
    begun = [Term((PASSED[field.start],))] if field.start != EVENTS[0] else []
    ended = [Term((PASSED[field.stop],), negated=True)] if field.stop != release else []
    return [*used(field, structure), *begun, *ended]


def maskable(field: Field, structure: str) -> list[Term] | None:
    """Likewise, if a dead instruction would also mask it. None if that never happens."""
    if field.masked != "unless_address":
        return exposed(field, structure) if field.masked == "when_dead" else None
    address = {"source_1": ("ADDRESS_1",), "source_2": ("ADDRESS_2",)}.get(field.used_by, ("LOAD", "STORE"))
    return [*exposed(field, structure), Term(address, negated=True)]


class Grades(NamedTuple):
    """A graded HMU's tables, without the status bits that make no difference to them."""

    class_flags: list[str]
    passed: list[str]  # the stage is how many of these are set
    values: Array  # by those class bits and by stage: live, dead, and the same for silent corruption


def grades(design: Design) -> Grades:
    assert design.silent and isinstance(design.watched, GradeTable)
    assert isinstance(design.silent.watched, GradeTable)
    tables = design.watched, design.silent.watched
    values = np.stack([each for table in tables for each in (table.live, table.dead)], axis=-1)
    classes, structure = np.arange(isa.INSTRUCTION_CLASSES), design.structure
    if structure in QUEUES:
        holder, release = QUEUES[structure]
        steps = [PASSED[event] for event in EVENTS[1 : EVENTS.index(release)]]
        values = values[classes | {"load": isa.LOAD, "store": isa.STORE}.get(holder, 0)]
    else:
        steps = ["ISSUED", "COMPLETED", "MAPPED"]
    stages = [stage for stage in range(1, len(steps) + 1) if (values[:, stage] != values[:, stage - 1]).any()]
    values = values[:, [0, *stages]]
    bits = [bit for bit in range(STATUS_BITS.index("ISSUED")) if (values != values[classes ^ 1 << bit]).any()]
    others_clear = classes & ~sum(1 << bit for bit in bits) == 0
    return Grades(
        [STATUS_BITS[bit] for bit in bits], [steps[stage - 1] for stage in stages], values[others_clear]
    )


def status_read(design: Design) -> list[str]:
    """The status bits that its logic depends on."""
    if design.silent:
        class_flags, passed, _ = grades(design)
        return list(dict.fromkeys([*class_flags, *passed, *["MAPPED"] * (design.structure not in QUEUES)]))
    structure, fields = design.structure, design.watched.fields
    if design.triggers:
        conditions = [(exposed if design.once_written else used)(field, structure) for field in fields]
        conditions = conditions if all(conditions) else []  # one field always counts
    else:
        conditions = [exposed(field, structure) for field in fields]
        conditions += [maskable(field, structure) or [] for field in fields if design.pvs_in == "hmu"]
    flags = {flag for terms in conditions for term in terms for flag in term.flags}
    if not design.triggers and any(field.used_by == "bytes_stored" for field in fields):
        flags |= {"SIZE_0", "SIZE_1"}
    if structure not in QUEUES:
        flags.add("MAPPED")
    return [flag for flag in STATUS_BITS if flag in flags]
