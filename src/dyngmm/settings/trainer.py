"""The keys under `trainer`, `logger` and `callbacks`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_serializer, model_validator

from dyngmm.settings.base import Count, Group, Natural, OpenGroup
from dyngmm.settings.targets import TARGET

_SHIPPED = ("csv", "none", "tensorboard", "wandb")


class StageTrainer(OpenGroup):
    """Arguments of Lightning's Trainer, which checks them itself."""

    max_epochs: Annotated[int, Field(ge=-1)] | None = None

    @property
    def arguments(self) -> dict[str, Any]:
        given = self.passed_on | {"max_epochs": self.max_epochs}
        return {key: value for key, value in given.items() if value is not None}


class StageTrainers(Group):
    dictionary: StageTrainer = StageTrainer()
    ode: StageTrainer = StageTrainer()
    maf: StageTrainer = StageTrainer()

    @field_validator("*")
    @classmethod
    def _share_the_processes(cls, stage: StageTrainer) -> StageTrainer:
        if shared := stage.passed_on.keys() & {"devices", "num_nodes", "threads"}:
            raise ValueError(f"all stages share their processes, so set trainer.{min(shared)}")
        return stage


class TrainerSettings(StageTrainer):
    accelerator: Literal["cpu", "gpu", "cuda", "auto"]
    devices: Count | Literal["auto", -1] | Annotated[list[Natural], Field(min_length=1)]
    threads: Count
    num_nodes: Count = 1
    stages: StageTrainers = StageTrainers()

    def of_stage(self, key: str) -> dict[str, Any]:
        """The arguments for one stage, but those that say where it runs."""
        return self.arguments | getattr(self.stages, key, StageTrainer()).arguments


class LoggerSettings(OpenGroup):
    """Our two dashboards, and any other logger by its `_target_`.

    `logger=[tensorboard,wandb]` merges two files, so each also sets a key of its own name.
    """

    name: str = "csv"
    tensorboard: bool | dict[str, Any] = False
    wandb: bool | dict[str, Any] = False
    project: str = "dyngmm"
    entity: str | None = None
    mode: Literal["offline", "online", "disabled", "dryrun", "run", "shared"] = "offline"
    log_model: bool = False

    def uses(self, dashboard: str) -> bool:
        is_named = self.name == dashboard and TARGET not in self.passed_on
        return is_named or getattr(self, dashboard) is True

    @property
    def others(self) -> dict[str, Any]:
        """The configs of the user's loggers, by their keys."""
        given = {key: getattr(self, key) for key in self.model_fields_set} | self.passed_on
        nested = {f"logger.{k}": v for k, v in given.items() if isinstance(v, dict) and TARGET in v}
        if TARGET not in given:
            return nested
        ours = {"tensorboard", "wandb"} | ({"name"} if self.name in _SHIPPED else set())
        ours |= {"project", "entity", "mode", "log_model"} if self.wandb is True else set()
        return {"logger": {key: value for key, value in given.items() if key not in ours}}

    @model_validator(mode="after")
    def _all_is_used(self) -> Self:
        if TARGET in self.passed_on:
            return self
        for key in (key for key, _ in self if f"logger.{key}" not in self.others):
            if key in self.passed_on or isinstance(getattr(self, key), dict):
                raise ValueError(f"logger.{key} is no key of ours, and has no _target_. Remove it")
        if self.name not in _SHIPPED and not (self.others or self.wandb or self.tensorboard):
            raise ValueError(f"choose from {', '.join(_SHIPPED)}, or give a _target_")
        return self

    @model_serializer
    def _as_plain_values(self) -> dict[str, Any]:
        """Only what was given, so that no key of wandb's reaches another logger on a repeat."""
        return {key: value for key, value in self if key in {"name", *self.model_fields_set}}


def _with_targets(callbacks: Any) -> Any:
    chosen = {name: c for name, c in (callbacks or {}).items() if c is not None}
    for name, config in chosen.items():
        if not (isinstance(config, dict) and TARGET in config):
            raise ValueError(f"callbacks.{name} needs a _target_, the name of its class")
    return chosen


Callbacks = Annotated[dict[str, dict[str, Any]], BeforeValidator(_with_targets)]
