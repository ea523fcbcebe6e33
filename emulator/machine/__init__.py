"""A machine: every setting of a replay, from a preset or a file, with single changes on top."""

import tomllib
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from typing import Any, ClassVar

from pydantic import ValidationError

from emulator.core.index_fields import index_field_bits
from emulator.core.settings import Microarchitecture
from emulator.machine import champsim
from emulator.machine.circuit import CircuitSettings
from emulator.machine.variation import VariationSettings
from emulator.machine.widening import widened
from monitor.aging.settings import AgingSettings
from monitor.avf.fields import Field, FieldTables
from monitor.avf.soft_errors import SoftErrorSettings
from monitor.avf.structures import DECLARED
from monitor.base.errors import InputError, cause_of, suggestion
from monitor.base.input_warnings import warn_of_input
from monitor.base.text_file import read_text
from monitor.base.toml_file import parse_toml
from monitor.hardware.governors.settings import GovernorSettings
from monitor.hardware.settings import MonitorSettings
from monitor.thermal.settings import ChipSettings, ThermalSettings

PRESETS = ("default", "power4", "champsim", "champsim-stock", "champsim-tuned")

# Its 512 registers only stand for "enough", and it is compared with the default machine field for field.
_PRESET_WITH_SHORT_TAGS = "champsim"

Key = tuple[str, ...]
Layer = tuple[str, dict[Key, Any]]  # where some settings come from, and they; the weakest layer is first


class Machine(Microarchitecture):
    RECORDED_SECTIONS: ClassVar = (
        *Microarchitecture.model_fields,
        "fields",
    )  # with a trace of the executing core

    monitor: MonitorSettings = MonitorSettings.model_construct()
    soft_errors: SoftErrorSettings = SoftErrorSettings.model_construct()
    chip: ChipSettings = ChipSettings.model_construct()
    thermal: ThermalSettings = ThermalSettings.model_construct()
    aging: AgingSettings = AgingSettings.model_construct()
    governor: GovernorSettings = GovernorSettings.model_construct()
    variation: VariationSettings = VariationSettings.model_construct()
    circuit: CircuitSettings = CircuitSettings.model_construct()
    fields: FieldTables = FieldTables.model_construct()

    def entries(self) -> dict[str, int]:
        """The size of each declared structure that it has, apart from those accounted on request."""
        sizes = {name: each.entries(self) for name, each in DECLARED.items() if not each.on_request}
        return {name: count for name, count in sizes.items() if count}

    def bits(self, structure: str) -> int:
        return DECLARED[structure].bits(self)


def load_machine(name: str = "default", changes: Mapping[str, object] | None = None) -> Machine:
    """`name` is a preset, a TOML file or a ChampSim configuration. `changes` maps dotted keys to values."""
    changed = {
        ".".join(key): item
        for given, value in (changes or {}).items()
        for key, item in _flatten({given: value}).items()
    }
    base, layers = (name.lower(), []) if name.lower() in PRESETS else _file_layers(name, changed)
    layers.append(("", _flatten(changed)))
    machine = _validated([*_preset_layers(base), *layers])
    needed, kept = index_field_bits(machine), set()
    if base == _PRESET_WITH_SHORT_TAGS:
        kept = {
            key
            for key, bits in index_field_bits(_validated(_preset_layers(base))).items()
            if needed[key] <= bits
        }
    set_in = {key: origin for origin, layer in layers for key in needed if ("fields", *key, "bits") in layer}
    short = [
        f"fields.{queue}.{field}.bits={needed[queue, field]}"
        for (queue, field), origin in set_in.items()
        if origin and 0 < getattr(machine.fields, queue)[field].bits < needed[queue, field]
    ]
    if short:  # a file that `avfmon machine` printed sets every width, maybe unknown to its user
        warn_of_input(
            f"{name}: its field widths are kept, but are too narrow for this machine's indexes, which need "
            f"{', '.join(short)}. Without their lines, they widen by themselves."
        )
    return machine.model_copy(update={"fields": widened(machine.fields, machine, kept | set_in.keys())})


def _validated(layers: list[Layer]) -> Machine:
    settings = _flatten(Machine.model_construct().model_dump())
    known, origins = set(settings), dict[Key, str]()
    for origin, layer in layers:
        for key, value in layer.items():
            origins.pop(key, None)  # the last to be set is the first suspect
            origins[key] = f"{origin}: " if origin else ""
            if key not in known and not _adds_a_field(key):
                raise InputError(f"{origins[key]}{_unknown(key, known)}")
            settings[key] = value
    try:
        return Machine.model_validate(_nest(settings))
    except ValidationError as errors:
        raise InputError(_explain(errors.errors()[0], origins)) from None


def as_recorded(machine: Machine, recorded: Mapping[str, Any], origin: str) -> tuple[Machine, list[str]]:
    """The machine with the core that a trace was timed on, and that core's settings where they differ.

    The user's changes to the field tables stay, as they move no timing.
    """
    given, default, overruled = _flatten(machine.model_dump()), _flatten(load_machine().model_dump()), []
    grown = _flatten({"fields": widened(FieldTables.model_construct(), machine).model_dump()})
    for key, value in _flatten(recorded, origin).items():
        is_changed = key in given and given[key] not in (default.get(key), grown.get(key))
        if key[0] in Machine.RECORDED_SECTIONS and not (is_changed and key[0] == "fields"):
            if key[0] != "fields" and given.get(key, value) != value:
                overruled.append(f"{'.'.join(key)}={value}")
            given[key] = value
    try:
        return load_machine("default", _nest(given)), overruled
    except InputError as error:
        raise InputError(f"{origin}: its recorded machine cannot be used: {error}") from None


def _preset_layers(name: str) -> list[Layer]:
    preset = resources.files("emulator.presets") / f"{name}.toml"
    settings = _flatten(tomllib.loads(preset.read_text("utf-8")))
    return [*(_preset_layers(settings.pop(("base",))) if ("base",) in settings else ()), ("", settings)]


def _file_layers(name: str, changes: dict[str, object]) -> tuple[str, list[Layer]]:
    """And the preset that they lie on."""
    if not Path(name).exists():
        raise InputError(f"{name}: no such machine file or preset; {suggestion(name, PRESETS)}")
    text = read_text(Path(name), "a machine file")
    if champsim.is_json(text) or name.lower().endswith(".json"):  # an empty one would pass for TOML
        placed = champsim.read_configuration(text, name, changes)
        return champsim.BASE_PRESET, [(origin, _flatten(settings)) for origin, settings in placed]
    settings = _flatten(parse_toml(text, name), name)
    base = str(settings.pop(("base",), "default"))
    if base not in PRESETS:
        raise InputError(f"{name}: base: there is no preset {base!r}; {suggestion(base, PRESETS)}")
    return base, [(name, settings)]


def _flatten(table: Mapping[str, Any], origin: str = "", path: Key = ()) -> dict[Key, Any]:
    """One entry per setting, with keys and words in lower case."""
    flat: dict[Key, Any] = {}
    for name, value in table.items():
        place = (*path, *name.strip().lower().split("."))
        inner = _flatten(value, origin, place) if isinstance(value, Mapping) else {place: value}
        for key, item in inner.items():
            if key in flat:
                raise InputError(f"{origin}: {'.'.join(key)} is set twice")
            flat[key] = item.strip().lower() if isinstance(item, str) else item
    return flat


def _nest(flat: dict[Key, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for (*path, name), value in flat.items():
        table = nested
        for part in path:
            table = table.setdefault(part, {})
        table[name] = value
    return nested


def _adds_a_field(key: Key) -> bool:
    return (
        len(key) == 4
        and key[0] == "fields"
        and key[1] in FieldTables.model_fields
        and key[3] in Field.model_fields
    )


def _unknown(key: Key, known: set[Key]) -> str:
    name = ".".join(key)
    hint = suggestion(name, sorted(".".join(key) for key in known))
    if not hint.startswith("did you mean"):
        elsewhere = sorted(".".join(other) for other in known if other[-1] == key[-1])
        hint = f"did you mean {elsewhere[0]}?" if elsewhere else "`avfmon machine` lists them all"
    return f"there is no setting {name}; {hint}"


def _explain(error: Mapping[str, Any], origins: dict[Key, str]) -> str:
    place = tuple(map(str, error["loc"]))
    origin = next((origin for key, origin in reversed(origins.items()) if key[: len(place)] == place), "")
    if error["type"] == "missing":
        origin = next((origin for key, origin in origins.items() if key[:-1] == place[:-1]), "")
        return f"{origin}{'.'.join(place)} is missing, and a new field needs it"
    value = "" if isinstance(error["input"], dict) else f" = {error['input']}"
    return f"{origin}{'.'.join(place)}{value}: {cause_of(error)}"
