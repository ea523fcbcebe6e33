"""The base of every section of a machine file."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator


class Section(BaseModel):
    """Settings that refuse unknown keys, NaN and infinity."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_a_switch_as_a_number(cls, value: Any, info: Any) -> Any:
        if isinstance(value, bool) and cls.model_fields[info.field_name].annotation is not bool:
            raise ValueError("this is not a true/false setting")
        return value


def setting(
    default: Any, unit: str, meaning: str, least: float | None = None, most: float | None = None
) -> Any:
    """Declare a setting with its unit, its meaning and its allowed range, ends included."""
    return Field(default, ge=least, le=most, description=f"{meaning} [{unit}]" if unit else meaning)
