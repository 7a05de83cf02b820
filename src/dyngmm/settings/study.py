"""The keys of `dyngmm study`."""

from typing import Annotated, Any

from pydantic import Field, ValidationInfo, field_validator

from dyngmm.settings.base import Count, Group, OneOrMore, Seed, T

Several = Annotated[OneOrMore[T], Field(min_length=1)]


class Contender(Group):
    model: str
    fixed: dict[str, Any] = Field(default_factory=dict)
    choose: dict[str, Several[Any]] = Field(default_factory=dict)  # on held-out rows
    max_d: Count | None = None


class StudySettings(Group):
    process: Several[str]
    d: Several[Count]
    n: Several[Annotated[int, Field(ge=5)]]
    replicates: Count
    contenders: dict[str, Contender]
    models: Several[str]
    holdout: Annotated[float, Field(gt=0, lt=1)]
    seed: Seed
    jobs: Count | None
    out: str

    @field_validator("models")
    @classmethod
    def _are_contenders(cls, models: list[str], info: ValidationInfo) -> list[str]:
        known = info.data.get("contenders", models)
        if not set(models) <= set(known):
            raise ValueError(f"choose from {', '.join(known)}")
        return models
