"""A machine written out as a commented TOML file."""

import json
from collections.abc import Iterator
from typing import get_args

from emulator.machine import Machine
from monitor.avf.fields import EVENTS, QUEUES, FieldTables, Masking, Users
from monitor.base.settings import Section


def as_toml(machine: Machine) -> str:
    lines = ["# An avfmon machine, for --machine. Settings left out keep their defaults."]
    for name, section in machine:
        lines += _field_tables(section) if isinstance(section, FieldTables) else _section(name, section, None)
    return "\n".join(lines) + "\n"


def _section(path: str, section: Section, meaning: str | None) -> Iterator[str]:
    yield f"\n# {meaning or section.__doc__}\n[{path}]"
    declared = type(section).model_fields
    values = {
        name: f"{name} = {json.dumps(value)}" for name, value in section if not isinstance(value, Section)
    }
    width = max(map(len, values.values()))
    for name, text in values.items():
        yield f"{text:{width}}  # {declared[name].description}"
    for name, value in section:
        if isinstance(value, Section):
            yield from _section(f"{path}.{name}", value, declared[name].description)


def _field_tables(tables: FieldTables) -> Iterator[str]:
    yield f"\n# {tables.__doc__} 0 bits remove a field."
    yield f"# used_by: {', '.join(get_args(Users))}"
    yield f"# start, stop: {', '.join(EVENTS)}"
    yield f"# masked: {', '.join(get_args(Masking))}"
    for queue in QUEUES:
        yield f"\n[fields.{queue}]"
        for name, field in getattr(tables, queue).items():
            yield f"{name} = {{ {', '.join(f'{key} = {json.dumps(value)}' for key, value in field)} }}"
