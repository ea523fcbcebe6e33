"""HotSpot's config files: one `-key value` a line."""

import difflib
import re
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from monitor.base.errors import InputError, suggestion
from monitor.base.names import name_key
from monitor.base.text_file import read_text
from monitor.thermal.config import Config
from monitor.thermal.fields import COLDEST_LIKELY_K, MOST_TITLE_LINES, NUMBER, content_lines, shortened
from monitor.thermal.file_kinds import CONFIG, expecting, refuse_other_kinds
from monitor.thermal.materials_file import EXAMPLE_MATERIALS, read_materials

_NO_FILE = "(null)"
_OFF = ("0", "0.0", "off", "false", "no", _NO_FILE)
_ENTRY = re.compile(r"""["']?([-–−]*)([a-z]\w*)["']?(?:[\s=:;,]+(.*))?""", re.I)

_NOT_MODELLED = {
    "model_secondary": "the heat path through the board",
    "package_model_used": "convection worked out from a fan and fins; give r_convec instead",
    "dtm_used": "thermal management, which clips the starting temperatures",
    "grid_layer_file": "stacked dies and other layers",
    "detailed_3d": "stacked dies",
    "detailed_3d_used": "stacked dies",
    "use_microfluidic_cooling": "microfluidic cooling",
    "leakage_mode": "HotLeakage",
}
_MATERIAL_KEYS = {
    f"material_{layer}": (f"k_{layer}", f"p_{layer}") for layer in ("chip", "interface", "spreader", "sink")
}
# A config file is often someone else's, so it does not choose which files are written.
_OUTPUTS = {
    "steady_file": "use --steady-file",
    "grid_steady_file": "use --grid-steady-file",
    "grid_transient_file": "--transient-file gives the blocks' temperatures",
}
# These matter only to the switches above, or to HotSpot's floorplanner.
_WITHOUT_EFFECT = re.split(
    r"\s+",
    """thermal_threshold base_proc_freq package_config_file
    r_convec_sec c_convec_sec n_metal t_metal t_c4 s_c4 n_c4 s_sub t_sub s_solder t_solder s_pcb t_pcb
    pumping_pressure pump_internal_res inlet_temperature coolant_material coolant_capac coolant_res
    coolant_visc wall_material wall_capac wall_res htc
    wrap_l2 l2_label model_rim rim_thickness compact_ratio n_orients
    p0 davg kmoves rcool rreject nmax lambdaa lambdat lambdaw""",
)
_MODEL_KEYS = {
    "block_omit_lateral": "block",
    "grid_rows": "grid",
    "grid_cols": "grid",
    "grid_map_mode": "grid",
}
_LEAKAGE_KEYS = ("leakage_w_per_mm2", "leakage_reference_k", "leakage_growth_per_k")
_COMMAND_LINE = "on the command line"
_KNOWN = (
    *Config.model_fields,
    *_NOT_MODELLED,
    *_OUTPUTS,
    *_WITHOUT_EFFECT,
    *_MATERIAL_KEYS,
    "materials_file",
)
_MOST_LINES = 2000  # HotSpot has about 100 keys


class _Entry(NamedTuple):
    place: str
    written: str  # the key, as the user spelled it
    value: str


def read_config(
    path: Path | None,
    changes: Mapping[str, object] | None = None,
    defaults: Mapping[str, object] | None = None,
) -> tuple[Config, list[str]]:
    """The settings, and warnings. `changes` win over the file, and the file over `defaults`."""
    entries: dict[str, _Entry] = {}
    warnings = []
    for entry in _file_entries(path) if path else ():
        first = entries.setdefault(key := entry.written.lower(), entry)
        if key not in _KNOWN:
            warnings.append(f"{entry.place}: {_unknown(entry.written)}; it has no effect, as in HotSpot")
        elif first.value != entry.value and key not in _WITHOUT_EFFECT:
            warnings.append(f"{entry.place}: {key} was set before; as in HotSpot, {first.value} holds")
    if path and not entries:
        warnings.append(f"{path}: it holds no setting, so the defaults apply")
    for key in ("init_file", "materials_file"):
        if path and (named := entries.get(key)) and not Path(named.value).exists():
            beside = path.parent / named.value
            entries[key] = named._replace(value=str(beside)) if beside.exists() else named
    for written, value in (changes or {}).items():
        if (key := written.strip().lstrip("-").lower()) not in _KNOWN:
            raise InputError(_unknown(written))
        entries[key] = _Entry(_COMMAND_LINE, key, str(value).strip())

    for key, (place, written, value) in entries.items():
        if key in _NOT_MODELLED and value.lower() not in _OFF:
            raise InputError(f"{place}: -{written} {value}: avfmon does not model {_NOT_MODELLED[key]}")
        if key in _OUTPUTS and value.lower() != _NO_FILE:
            warnings.append(f"{place}: -{key} writes no file here; {_OUTPUTS[key]}")
    warnings += _apply_materials(entries)
    config = _checked(entries, defaults or {}, path)
    for key in ("ambient", "init_temp"):
        if key in entries and (kelvin := getattr(config, key)) < COLDEST_LIKELY_K:
            warnings.append(f"{entries[key].place}: {key} is in kelvin, and {kelvin:g} K looks like °C")
    for key, entry in entries.items():
        if entry.place == _COMMAND_LINE and (cause := _why_unused(key, config)):
            warnings.append(f"{_COMMAND_LINE}: {key} has no effect {cause}")
    return config, warnings


def _apply_materials(entries: dict[str, _Entry]) -> list[str]:
    """Turns each layer's material into its k_ and p_ entries, and returns warnings."""
    named = {
        key: entries[key]
        for key in _MATERIAL_KEYS
        if key in entries and entries[key].value.lower() not in _OFF
    }
    file = entries.get("materials_file")
    file = file if file and file.value.lower() != _NO_FILE else None
    if not named:
        is_idle = file and file.place == _COMMAND_LINE
        return (
            [f"{_COMMAND_LINE}: materials_file has no effect, as no layer names a material"]
            if is_idle
            else []
        )
    materials, warnings = read_materials(Path(file.value)) if file else (EXAMPLE_MATERIALS, [])
    remedy = "name yours with --set materials_file=FILE, or with -materials_file in the config"
    for key, (place, _, name) in named.items():
        if not (material := materials.get(name_key(name))):
            lacking = f"there is no materials file to define it; {remedy}"
            if file:
                lacking = f"{file.value} has no such material; {suggestion(name, materials)}"
            raise InputError(f"{place}: {key} is {shortened(name)}, but {lacking}")
        if not file:
            warnings.append(
                f"{place}: there is no materials file, so {name} is as in HotSpot 7's example, with "
                f"{material.conductivity_w_per_m_k:g} W/(m·K) and "
                f"{material.capacity_j_per_m3_k:,.0f} J/(m³·K); {remedy}"
            )
        for own_key, value in zip(_MATERIAL_KEYS[key], material, strict=True):
            own = entries.get(own_key)
            if own and own.place == _COMMAND_LINE != place:
                continue
            is_same = own and NUMBER.fullmatch(own.value) and float(own.value.replace(",", ".")) == value
            if own and not is_same and (own.place == _COMMAND_LINE) == (place == _COMMAND_LINE):
                warnings.append(
                    f"{own.place}: as in HotSpot, {key} overrides {own_key}, which is now {value:g}"
                )
            entries[own_key] = _Entry(f"{place}: {key} {name}", own_key, repr(value))
    return warnings


def _why_unused(key: str, config: Config) -> str | None:
    if key in _WITHOUT_EFFECT:
        return "on what avfmon models"
    if key in _MODEL_KEYS and _MODEL_KEYS[key] != config.model_type:
        return f"in the {config.model_type} model; set model_type={_MODEL_KEYS[key]}"
    if key in _LEAKAGE_KEYS and not config.leakage_used:
        return "while leakage is off; set leakage_used=1"
    return None


def config_text(config: Config) -> str:
    values = config.model_dump(exclude_none=True)
    return "".join(
        f"-{key}\t{int(value) if isinstance(value, bool) else value}\n" for key, value in values.items()
    )


def _file_entries(path: Path) -> list[_Entry]:
    with expecting(CONFIG, path):
        entries = list(_entries(path))
    if not any(entry.written.lower() in _KNOWN for entry in entries):  # a package config has the same syntax
        refuse_other_kinds(path, CONFIG)
    return entries


def _entries(path: Path) -> Iterator[_Entry]:
    lines = list(islice(content_lines(read_text(path, CONFIG)), _MOST_LINES + 1))
    if len(lines) > _MOST_LINES:
        raise InputError(f"{path}: too long for {CONFIG}; the limit is {_MOST_LINES:,} settings")
    matches = [_ENTRY.fullmatch(line) for _, line in lines]
    entries = [match if match and (match[1] or match[2].lower() in _KNOWN) else None for match in matches]
    titles = next((count for count, entry in enumerate(entries[: MOST_TITLE_LINES + 1]) if entry), 0)
    decimal_marks: set[str] = set()
    for (number, line), entry in zip(lines[titles:], entries[titles:], strict=True):
        place = f"{path}: line {number}"
        if not entry:
            raise InputError(f"{place}: expected -key value, found {shortened(line)}")
        if not (value := (entry[3] or "").strip("\"';, \t")):
            raise InputError(f"{place}: {entry[2]} has no value")
        decimal_marks.update(mark for mark in ".," if mark in value and NUMBER.fullmatch(value))
        if len(decimal_marks) > 1:
            raise InputError(f"{place}: {entry[2]} is {value}, so the file mixes decimal points and commas")
        yield _Entry(place, entry[2], value)


def _unknown(key: str) -> str:
    close = difflib.get_close_matches(key.lower(), _KNOWN, n=1, cutoff=0.75)
    return f"{key} is not a HotSpot setting" + (f" (did you mean {close[0]}?)" if close else "")


def _checked(entries: dict[str, _Entry], defaults: Mapping[str, object], path: Path | None) -> Config:
    values = dict(defaults)
    for key in entries.keys() & Config.model_fields.keys():
        text = entries[key].value
        if key == "init_file":
            values[key] = None if text.lower() == _NO_FILE else text
        else:
            values[key] = float(text.replace(",", ".")) if NUMBER.fullmatch(text) else text.lower()
    try:
        return Config.model_validate(values)
    except ValidationError as errors:
        error = errors.errors()[0]
        cause = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        if not error["loc"]:
            raise InputError(f"{path}: {cause}" if path else cause) from None
        key = str(error["loc"][0])
        place, _, value = entries.get(key, ("by default", key, str(values[key])))
        meaning = Config.model_fields[key].description
        raise InputError(f"{place}: {key} ({meaning}) is {shortened(value)}, but {cause}") from None
