"""The top-level keys."""

from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, field_validator

from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.base import Count, Group, NonNegative, Positive, Seed
from dyngmm.settings.data import DataSettings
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

    K: Count
    ridge: NonNegative | list[NonNegative]
    bandwidth: Positive | Literal["median"]
    bandwidth_scale: Positive
    dictionary: str | None
    holdout: Annotated[float, Field(ge=0, lt=1)]
    holdout_seed: Seed
    seed: Seed
    model: ModelSettings
    trainer: TrainerSettings

    @field_validator("ridge")
    @classmethod
    def _one_per_component(cls, ridge: Any, info: ValidationInfo) -> Any:
        if isinstance(ridge, list) and len(ridge) != info.data.get("K", len(ridge)):
            raise ValueError(
                f"give one number, or one for each of the K={info.data['K']} components"
            )
        return ridge


class RunSettings(FitSettings):
    out: str
    overwrite: bool
    data: DataSettings
    logger: LoggerSettings
    analysis: AnalysisSettings
