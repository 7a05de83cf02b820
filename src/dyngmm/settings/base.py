"""What all groups of settings share."""

import os.path
from typing import Annotated, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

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
