"""What each entry of the four queues holds, and when a flip in it matters.

These tables are assumptions, and they are the truth that predictors are scored against.
"""

import re
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from monitor.base import instructions as isa
from monitor.base.jit import Array
from monitor.base.settings import Section, setting

Event = Literal["dispatch", "issue", "complete", "commit", "write"]
EVENTS: tuple[Event, ...] = ("dispatch", "issue", "complete", "commit", "write")
Users = Literal[
    "all", "source_1", "source_2", "result", "displacement", "control", "memory",
    "load", "load_with_result", "store", "bytes_stored",
]  # fmt: skip
Masking = Literal["never", "when_dead", "unless_address"]

REGISTER_BITS = 64

# For each queue, who takes an entry and the last event at which it can still hold it.
QUEUES: dict[str, tuple[Users, Event]] = {
    "iq": ("all", "issue"),
    "rob": ("all", "commit"),
    "ldb": ("load", "commit"),
    "stb": ("store", "write"),
}

_CLASS_BITS_OF_USERS = {
    "source_1": isa.SOURCE_1,
    "source_2": isa.SOURCE_2,
    "result": isa.RESULT,
    "displacement": isa.DISPLACEMENT,
    "control": isa.CONTROL,
    "memory": isa.LOAD | isa.STORE,
    "load": isa.LOAD,
    "store": isa.STORE,
    "bytes_stored": isa.STORE,
}
_ALL_CLASSES = np.arange(isa.INSTRUCTION_CLASSES)


def uses(users: Users) -> Array:
    """For each instruction class, whether it is one of these users."""
    if users == "all":
        return np.ones(isa.INSTRUCTION_CLASSES, bool)
    if users == "load_with_result":
        return uses("load") & uses("result")
    used: Array = _ALL_CLASSES & _CLASS_BITS_OF_USERS[users] != 0
    return used


class Field(Section):
    bits: int = setting(..., "bits", "width of the field; 0 removes it", 0, 4096)
    used_by: Users = setting("all", "", "the instructions that fill it")
    start: Event = setting(..., "", "the event from which it is exposed")
    stop: Event = setting(..., "", "the event up to which it is exposed")
    masked: Masking = setting("never", "", "whether a flip is harmless in a dead instruction")

    def bits_used(self) -> Array:
        """Indexed by instruction class."""
        bits = self.bits * uses(self.used_by)
        if self.used_by == "bytes_stored":
            bits = np.minimum(bits, 8 << (_ALL_CLASSES >> isa.STORE_SIZE_SHIFT))
        return bits

    def masked_when_dead(self) -> Array:
        """Indexed by instruction class."""
        if self.masked != "unless_address":
            return np.full(isa.INSTRUCTION_CLASSES, self.masked == "when_dead")
        address_bits = {"source_1": isa.ADDRESS_1, "source_2": isa.ADDRESS_2}
        masked: Array = _ALL_CLASSES & address_bits.get(self.used_by, isa.LOAD | isa.STORE) == 0
        return masked


def _table(*rows: tuple[str, int, Users, Event, Event, Masking]) -> dict[str, Field]:
    return {
        name: Field.model_construct(bits=bits, used_by=users, start=start, stop=stop, masked=masked)
        for name, bits, users, start, stop, masked in rows
    }


class FieldTables(Section):
    """The fields of an entry: bits, who uses them, from which event to which, and masking when dead."""

    iq: dict[str, Field] = _table(
        ("opcode", 12, "all", "dispatch", "issue", "never"),
        ("rob_index", 8, "all", "dispatch", "issue", "never"),
        ("source_1", 9, "source_1", "dispatch", "issue", "unless_address"),
        ("source_2", 9, "source_2", "dispatch", "issue", "unless_address"),
        ("destination", 8, "result", "dispatch", "issue", "never"),
        ("displacement", 32, "displacement", "dispatch", "issue", "unless_address"),
        ("branch_control", 16, "control", "dispatch", "issue", "never"),
        ("memory_control", 8, "memory", "dispatch", "issue", "never"),
    )
    rob: dict[str, Field] = _table(
        ("status", 6, "all", "dispatch", "commit", "never"),
        ("program_counter", 48, "all", "dispatch", "commit", "unless_address"),
        ("architectural_register", 6, "result", "dispatch", "commit", "never"),
        ("new_register", 8, "result", "dispatch", "commit", "never"),
        ("old_register", 8, "result", "dispatch", "commit", "never"),
        ("branch_outcome", 16, "control", "complete", "commit", "never"),
        ("memory_index", 6, "memory", "dispatch", "commit", "never"),
    )
    ldb: dict[str, Field] = _table(
        ("control", 12, "load", "dispatch", "commit", "never"),
        ("destination", 8, "load_with_result", "dispatch", "complete", "never"),
        ("size_and_sign", 4, "load", "dispatch", "complete", "when_dead"),
        ("address", 48, "load", "issue", "complete", "never"),
    )
    stb: dict[str, Field] = _table(
        ("control", 12, "store", "dispatch", "write", "never"),
        ("address", 48, "store", "issue", "write", "never"),
        ("data", 64, "bytes_stored", "issue", "write", "when_dead"),
    )

    def of(self, queue: str) -> dict[str, Field]:
        """The queue's fields that have any bits."""
        return {name: field for name, field in getattr(self, queue).items() if field.bits}

    def entry_bits(self, structure: str) -> int:
        """Of a queue or a register file."""
        return (
            sum(field.bits for field in self.of(structure).values()) if structure in QUEUES else REGISTER_BITS
        )

    @model_validator(mode="after")
    def _check_tables(self) -> Self:
        for queue, (_, release) in QUEUES.items():
            if not self.of(queue):
                raise ValueError(f"{queue} has no bits")
            for name, field in getattr(self, queue).items():
                if not re.fullmatch("[a-z][a-z0-9_]*", name):
                    raise ValueError(f"{queue}: the name {name!r} must be letters, digits and underscores")
                if not EVENTS.index(field.start) < EVENTS.index(field.stop) <= EVENTS.index(release):
                    raise ValueError(f"{queue}.{name} must start before it stops, and stop by {release}")
        return self
