"""PVS profiles: TOML that a programmer can edit."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from monitor.base.errors import InputError, check_version, suggestion
from monitor.base.toml_file import read_toml
from monitor.hardware.profile import THRESHOLD, Profile
from monitor.hardware.profiler import Training
from monitor.hardware.pvs import MaskableValues, PvsValues

_FORMAT, _VERSION = "avfmon-profile", 2
_KEYS = ("format", "version", "threshold", "trained_on", "training_instructions", "start", "functions")
_REGISTERS = (*PvsValues._fields, *MaskableValues._fields)

_TEMPLATE = """\
# Live fractions for the PVS registers, for `avfmon run --pvs`. Lower a function's values, or set
# `name = 0`, to declare it fault-tolerant. A function without a line runs under its caller's values.
# iq, rob, ldb and stb are the live shares of each queue's maskable bits. One left out follows `instructions`.
format = "{format}"
version = {version}
threshold = {threshold}  # a register is rewritten only if it is off by more than this
trained_on = "{trained_on}"
training_instructions = {instructions}

start = {start}

[functions]
"""


def profile_text(training: Training, trained_on: str) -> str:
    profile = training.profile
    head = _TEMPLATE.format(
        format=_FORMAT,
        version=_VERSION,
        threshold=profile.threshold,
        trained_on=trained_on,
        instructions=profile.training_instructions,
        start=_table(profile.start, profile.maskable_start),
    )
    merged = {name for group in training.merged for name in group}
    lines = [
        f"{_key(name)} = {_table(values, profile.maskable_functions.get(name))}"
        + "  # merged: called in turn with others" * (name in merged)
        for name, values in profile.functions.items()
    ]
    short = [
        (name, values) for name, (_, values) in training.own.items() if name and name not in profile.functions
    ]
    if short:
        lines += [
            "",
            "# Too short to be worth a write:",
            *(
                f"# {_key(name)} = {_table(values, training.own_maskable.get(name))}"
                for name, values in short
            ),
        ]
    return head + "".join(f"{line}\n" for line in lines)


def _key(name: str) -> str:
    escaped = (c if c.isascii() and c.isprintable() and c not in '"\\' else f"\\U{ord(c):08x}" for c in name)
    return f'"{"".join(escaped)}"'


def _table(values: PvsValues, maskable: MaskableValues | None) -> str:
    registers = values._asdict() | (maskable._asdict() if maskable else {})
    return "{ " + ", ".join(f"{name} = {value:.4f}" for name, value in registers.items()) + " }"


def read_profile(path: Path) -> Profile:
    table = {key.lower(): value for key, value in read_toml(path).items()}
    if str(table.get("format")).lower() != _FORMAT:
        raise InputError(f'{path}: not a PVS profile: it lacks the line format = "{_FORMAT}"')
    version = _number(table.get("version"))
    if not (isinstance(version, int) and version == 1):  # which is today's without the queues' registers
        check_version(path, "profile", version, _VERSION)
    for key in table.keys() - set(_KEYS):
        raise InputError(f"{path}: there is no key {_shown(key)}; {suggestion(key, _KEYS)}")
    functions, instructions = table.get("functions", {}), _number(table.get("training_instructions", 0))
    if not isinstance(functions, dict):
        raise InputError(f"{path}: functions must be a table")
    if not isinstance(instructions, int) or not 0 <= instructions < 1 << 63:
        raise InputError(f"{path}: training_instructions must be a count")
    start, maskable_start = _values(table.get("start", 1), f"{path}: start")
    listed = {name: _values(entry, f"{path}: functions.{_shown(name)}") for name, entry in functions.items()}
    return Profile(
        start,
        {name: values for name, (values, _) in listed.items()},
        _fraction(table.get("threshold", THRESHOLD), f"{path}: threshold"),
        str(table.get("trained_on", "")).lower(),
        instructions,
        maskable_start,
        {name: maskable for name, (_, maskable) in listed.items() if maskable},
    )


def _values(entry: Any, place: str) -> tuple[PvsValues, MaskableValues | None]:
    """One fraction stands for all registers."""
    if not isinstance(entry, dict):
        return PvsValues(*[_fraction(entry, place)] * len(PvsValues._fields)), None
    entry = {key.lower(): value for key, value in entry.items()}
    for key in entry.keys() - set(_REGISTERS):
        raise InputError(f"{place}: there is no register {_shown(key)}; {suggestion(key, _REGISTERS)}")
    for key in (key for key in PvsValues._fields if key not in entry):
        raise InputError(f"{place}: {key} is missing")
    given = {key: _fraction(value, f"{place}.{key}") for key, value in entry.items()}
    values = PvsValues(*(given.pop(key) for key in PvsValues._fields))
    return values, MaskableValues.following(values)._replace(**given) if given else None


def _number(value: Any) -> Any:
    """Some tools save numbers in quotes."""
    if isinstance(value, str):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(value)
    return value


def _shown(key: str) -> str:
    return key if key.isprintable() else ascii(key)


def _fraction(value: Any, place: str) -> float:
    value = _number(value)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 1:
        raise InputError(f"{place} = {value!r}: must be a fraction from 0 to 1")
    return float(value)
