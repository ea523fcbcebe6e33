"""The bundled workloads' names."""

import hashlib
import tomllib
from functools import cache
from importlib import resources
from typing import Any

from monitor.base.errors import InputError, suggestion

INPUTS = ("ref", "train")


@cache
def _tables() -> dict[str, dict[str, Any]]:
    return tomllib.loads((resources.files("emulator.traces") / "workloads.toml").read_text("utf-8"))


@cache
def descriptions() -> dict[str, str]:
    return {name: table["description"] for name, table in _tables().items()}


def kernels() -> list[str]:
    """The workloads that are one algorithm with no C library. The others are applications."""
    return [name for name, table in _tables().items() if not table.get("application")]


def is_workload(text: str) -> bool:
    return text.partition(":")[0] in descriptions()


def workload_and_input(text: str, default_input: str = "ref") -> tuple[str, str]:
    """From NAME or NAME:INPUT."""
    name, _, given = text.partition(":")
    if not is_workload(name):
        raise InputError(f"{text}: there is no such workload; {suggestion(name, descriptions())}")
    if given and given not in INPUTS:
        raise InputError(f"{text}: there is no such input; {suggestion(given, INPUTS)}")
    return name, given or default_input


def executable_bytes(name: str) -> bytes:
    return (resources.files("emulator.traces") / "elf" / f"{name}.elf").read_bytes()


@cache
def digest() -> str:
    """Changes with any bundled program or recipe."""
    recipes = (resources.files("emulator.traces") / "synthetic.toml").read_bytes()
    return hashlib.sha256(b"".join([recipes, *map(executable_bytes, descriptions())])).hexdigest()[:16]
