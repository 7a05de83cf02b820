"""The top-level keys."""

import math
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.base import Count, Group, Location, NonNegative, OneOrMore, Positive, Seed
from dyngmm.settings.data import DataSettings, RowOptions
from dyngmm.settings.limits import MOST_COMPONENTS, at_most
from dyngmm.settings.model import ModelSettings
from dyngmm.settings.trainer import Callbacks, LoggerSettings, TrainerSettings

MIXTURE_KEYS = ("K", "ridge", "bandwidth", "bandwidth_scale")
SPLIT_KEYS = (
    "holdout",
    "holdout_seed",
    "holdout_times",
    "validation",
    "log_features",
    "asinh_features",
    "bounds",
    "clip_outliers",
    "period",
)


class FitSettings(Group):
    """What a fit depends on, besides the data."""

    K: Annotated[Count, at_most(MOST_COMPONENTS)] | Literal["auto"]
    ridge: NonNegative | list[NonNegative]
    bandwidth: Positive | Literal["median"]
    bandwidth_scale: Positive
    dictionary: str | None
    holdout: Annotated[float, Field(ge=0, lt=1)]
    holdout_seed: Seed
    seed: Seed
    model: ModelSettings
    trainer: TrainerSettings
    # Runs of earlier formats lack these keys.
    holdout_times: OneOrMore[float | str] = Field(default_factory=list)
    log_features: OneOrMore[str] = Field(default_factory=list)
    clip_outliers: bool = True
    validation: Annotated[float, Field(ge=0, lt=1)] = 0
    asinh_features: OneOrMore[str] = Field(default_factory=list)
    bounds: dict[str, list[float | None]] = Field(default_factory=dict)
    period: Positive | None = None
    ckpt_path: Location | None = None
    callbacks: Callbacks = Field(default_factory=dict)

    def stage_keys(self) -> dict[str, Any]:
        """All that a mixture's stages depend on, as `dyngmm.fit` takes it."""
        return self.model_dump(include=set(MIXTURE_KEYS) | {"seed"}) | self.model.model_dump()

    @field_validator("holdout_times", "log_features", "asinh_features", mode="before")
    @classmethod
    def _none_is_empty(cls, values: Any) -> Any:
        return [] if values is None else values

    @field_validator("bounds", mode="before")
    @classmethod
    def _pairs_in_order(cls, bounds: Any) -> Any:
        pairs = {}
        for name, pair in (bounds or {}).items() if isinstance(bounds, dict | None) else [("", 0)]:
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise ValueError("give each feature two, as {humidity: [0, 100], rain: [0, null]}")
            pairs[name] = low, high = [
                None if end in (-math.inf, math.inf) else end for end in pair
            ]
            if isinstance(low, Real) and isinstance(high, Real) and not low < high:
                raise ValueError(f"the lower bound of {name!r} must come first, below the upper")
        return pairs

    @field_validator("ridge")
    @classmethod
    def _one_per_component(cls, ridge: Any, info: ValidationInfo) -> Any:
        if isinstance(ridge, list) and info.data.get("K") == "auto":
            raise ValueError("with K=auto, give one number")
        if isinstance(ridge, list) and len(ridge) != info.data.get("K", len(ridge)):
            raise ValueError(
                f"give one number, or one for each of the K={info.data['K']} components"
            )
        return ridge


class TrackedSettings(FitSettings):
    """A fit that loggers may watch."""

    out: str
    logger: LoggerSettings
    tags: OneOrMore[str] = Field(default_factory=list)


class FrameSettings(TrackedSettings):
    """The keys of `dyngmm.fit`."""

    data: RowOptions


class RunSettings(TrackedSettings):
    overwrite: bool
    data: DataSettings
    analysis: AnalysisSettings
    report: bool = True
    optimized_metric: str | None = None
