"""Predictors stored as data: HMU variants in TOML, and trained models in JSON."""

import json
from typing import Any

from pydantic import ValidationError

from monitor.base.errors import InputError, cause_of, check_version, suggestion
from monitor.base.json_file import parse_json
from monitor.base.toml_file import parse_toml
from monitor.hardware.predictors.sampling import SamplingPredictor
from monitor.hardware.predictors.trained import Model
from monitor.hardware.predictors.variant import HmuTable

_VARIANT_VERSION = 1
_MODEL_FORMAT, _MODEL_VERSION = "avfmon-model", 1


def parse_variant(text: str, origin: str) -> SamplingPredictor:
    """Keys outside any [[hmu]] hold for all of them."""
    shared = _lower_case(parse_toml(text, origin), origin)
    check_version(origin, "predictor", shared.pop("version", _VARIANT_VERSION), _VARIANT_VERSION)
    tables = shared.pop("hmu", None)
    tables = [tables] if isinstance(tables, dict) else tables
    if not (tables and isinstance(tables, list) and all(isinstance(table, dict) for table in tables)):
        raise InputError(f"{origin}: not a predictor: it needs at least one [[hmu]] table")
    hmus = []
    for number, table in enumerate(tables, 1):
        try:
            hmus.append(HmuTable.model_validate(shared | table))
        except ValidationError as errors:
            # A misspelt key is also a missing one, and the spelling is the better hint.
            error = min(errors.errors(), key=lambda error: error["type"] != "extra_forbidden")
            key = str(error["loc"][0])
            place = f"{origin}: hmu {number}" if key in table or key not in shared else origin
            if error["type"] == "extra_forbidden":
                raise InputError(
                    f"{place}: there is no key {key}; {suggestion(key, HmuTable.model_fields)}"
                ) from None
            cause = "is missing" if error["type"] == "missing" else f"= {error['input']!r}: {cause_of(error)}"
            raise InputError(f"{place}: {key} {cause}") from None
    return SamplingPredictor(hmus)


def _lower_case(value: Any, origin: str) -> Any:
    if isinstance(value, dict):
        lowered = {key.lower(): _lower_case(item, origin) for key, item in value.items()}
        if len(lowered) < len(value):
            raise InputError(f"{origin}: one of {', '.join(value)} is set twice")
        return lowered
    if isinstance(value, list):
        return [_lower_case(item, origin) for item in value]
    return value.strip().lower() if isinstance(value, str) else value


def model_text(model: Model) -> str:
    return json.dumps({"format": _MODEL_FORMAT, "version": _MODEL_VERSION, **model.model_dump()}) + "\n"


def parse_model(text: str, origin: str) -> Model:
    stored = parse_json(text, origin)
    if not isinstance(stored, dict) or stored.pop("format", None) != _MODEL_FORMAT:
        raise InputError(f"{origin}: not a model from `avfmon train`")
    check_version(origin, "model", stored.pop("version", None), _MODEL_VERSION)
    try:
        return Model.model_validate(stored)
    except ValidationError as errors:
        first = errors.errors()[0]
        raise InputError(f"{origin}: {'.'.join(map(str, first['loc']))}: {cause_of(first)}") from None
