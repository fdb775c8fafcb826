"""The base of every package's settings model."""

from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo

SUBBAND_MHZ = 0.18


def file_field(description: str) -> Any:
    """A key that names one of the user's files. Its path is relative to the scenario file, and its content counts."""
    return Field(None, description=description, json_schema_extra={"file": True})


def names_a_file(field: FieldInfo) -> bool:
    return isinstance(field.json_schema_extra, dict) and "file" in field.json_schema_extra


def _choices(annotation: Any) -> tuple[Any, ...]:
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return tuple(choice for part in get_args(annotation) for choice in _choices(part))


def _holds_bool(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, list | tuple) and any(map(_holds_bool, value)))


class Settings(BaseModel):
    """Frozen, finite and closed to unknown keys. A choice may come in any letter case."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        tidy = dict(data)
        for key, value in data.items():
            field = cls.model_fields.get(key)
            if field is None:
                continue
            if type(value) is str:  # a subclass carries more than its text
                word = value.strip()
                is_choice = word.lower() in _choices(field.annotation) or word.lower() in cls.built_in(key)
                tidy[key] = word.lower() if is_choice else word
            elif _holds_bool(value) and field.annotation is not bool:
                # pydantic would read true as the number 1
                raise ValueError(f"{key}: true or false is not a value for this key")
        return tidy

    @classmethod
    def built_in(cls, key: str) -> tuple[str, ...]:
        """The built-in choices of a key that takes other names too."""
        return ()
