"""The process that describes every setting and preset: python -m emulator.jobs.describer"""

import json
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from emulator.core.index_fields import index_field_bits
from emulator.machine import PRESETS, load_machine
from monitor.base.settings import Section


def _settings(path: str, part: Section | dict[str, Section]) -> Iterator[dict[str, Any]]:
    for name, value in dict(part).items():
        if isinstance(value, Section | dict):
            yield from _settings(f"{path}{name}.", value)
        elif isinstance(part, Section):
            declared = type(part).model_fields[name]
            yield {"key": path + name, "meaning": declared.description or "", **_allowed(declared)}


def _allowed(declared: FieldInfo) -> dict[str, Any]:
    if declared.annotation is bool:
        return {"choices": ["true", "false"]}
    if get_origin(declared.annotation) is Literal:
        return {"choices": list(map(str, get_args(declared.annotation)))}
    limits = {
        name: getattr(limit, key)
        for limit in declared.metadata
        for key, name in (("ge", "least"), ("le", "most"))
        if hasattr(limit, key)
    }
    return limits | {"is_whole": declared.annotation is int}


def description() -> dict[str, Any]:
    default = load_machine()
    return {
        "settings": list(_settings("", default)),
        "presets": {name: load_machine(name).model_dump() for name in PRESETS},
        "widening": [f"fields.{queue}.{field}.bits" for queue, field in index_field_bits(default)],
    }


if __name__ == "__main__":
    print(json.dumps(description()))
