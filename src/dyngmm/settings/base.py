"""What all groups of settings share."""

import os.path
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_serializer

from dyngmm.settings.targets import dotted_name

Count = Annotated[int, Field(ge=1)]
Natural = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]
Location = Annotated[str, Field(min_length=1), AfterValidator(os.path.expanduser)]
Names = Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]
T = TypeVar("T")
OneOrMore = Annotated[list[T], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]


class Group(BaseModel):
    """Immutable settings that refuse unknown keys. A column or label named `1` is text."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, coerce_numbers_to_str=True
    )


class OpenGroup(Group):
    """Settings whose further keys go to someone else's code. From Python they may be objects."""

    model_config = ConfigDict(extra="allow")

    @property
    def passed_on(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    @model_serializer
    def _as_plain_values(self) -> dict[str, Any]:
        return _described(dict(self))


def _described(value: Any) -> Any:
    """An object is saved by its name alone."""
    if isinstance(value, BaseModel):
        return value.model_dump()
    if isinstance(value, dict):
        return {key: _described(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_described(item) for item in value]
    return value if isinstance(value, str | int | float | None) else dotted_name(value)
