"""The top-level keys."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.base import Count, Group, NonNegative, OneOrMore, Positive, Seed
from dyngmm.settings.data import DataSettings, RowOptions
from dyngmm.settings.limits import MOST_COMPONENTS, at_most
from dyngmm.settings.model import ModelSettings


class TrainerSettings(Group):
    accelerator: Literal["cpu", "gpu"]
    devices: Count
    threads: Count


class CsvLogger(Group):
    name: Literal["csv"]


class TensorboardLogger(Group):
    name: Literal["tensorboard"]


class WandbLogger(Group):
    name: Literal["wandb"]
    project: str
    entity: str | None
    mode: Literal["offline", "online", "disabled", "dryrun", "run", "shared"]


LoggerSettings = Annotated[CsvLogger | TensorboardLogger | WandbLogger, Field(discriminator="name")]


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
    # A run of format 1 has none of these keys.
    holdout_times: OneOrMore[float | str] = Field(default_factory=list)
    log_features: OneOrMore[str] = Field(default_factory=list)
    clip_outliers: bool = True

    @property
    def count(self) -> int:
        """K, once it has been chosen."""
        assert self.K != "auto"
        return self.K

    @field_validator("holdout_times", "log_features", mode="before")
    @classmethod
    def _none_is_empty(cls, values: Any) -> Any:
        return [] if values is None else values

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


class FrameSettings(FitSettings):
    """The keys of `dyngmm.fit`."""

    data: RowOptions


class RunSettings(FitSettings):
    out: str
    overwrite: bool
    data: DataSettings
    logger: LoggerSettings
    analysis: AnalysisSettings
