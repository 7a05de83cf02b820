"""The base class of a density model that is trained by likelihood."""

import inspect
import math
from collections.abc import Mapping
from copy import deepcopy
from typing import Any, ClassVar, Self

import torch
from torch import Tensor
from torch.distributions import Distribution

from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.views.rows import RowBatch, Rows
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.likelihood.model import ModuleModel, TrainedNetwork
from dyngmm.models.stage import Stage
from dyngmm.models.state import State, is_plain
from dyngmm.parallel import seeded_torch
from dyngmm.settings.model import LikelihoodSettings
from dyngmm.settings.suggestions import suggestion
from dyngmm.settings.targets import dotted_name
from dyngmm.settings.validation import validate

_AVERAGED_EPOCHS = 3
_TRAINING_KEYS = tuple(LikelihoodSettings.model_fields)


class DensityModule(Stage):
    """Subclass it and write `forward(t, subject)`. It brings the training, and the data's units.

    Adam maximises the likelihood. Between epochs the parameters are a running average of its
    steps, and after the fit they are the average that validated best.

    Attributes:
        features, subjects: how many there are.
        epochs, max_steps, batch_size, learning_rate, patience, seed: a subclass may set others,
            and so may a user's keys.
    """

    stage_key: ClassVar[str] = "custom"
    curve_prefix: ClassVar[str] = "custom"
    model_class: ClassVar[type[ModuleModel]] = ModuleModel
    in_float64 = False

    epochs = 50  # at most
    max_steps = 5000  # in those epochs together
    batch_size = 64
    learning_rate = 3e-3
    patience = 10  # epochs without a better validation loss
    seed = 0

    def __init__(self, features: int, subjects: int) -> None:
        super().__init__()
        self.features, self.subjects = features, subjects
        self.save_hyperparameters()  # Lightning collects the subclass's arguments too
        arguments = inspect.signature(type(self)).parameters
        if not _takes_any(arguments):  # those of a class in between are not this one's to take
            for name in self.hparams.keys() - arguments.keys():
                del self.hparams[name]
        for name, argument in arguments.items():
            if self.hparams.get(name) is argument.default and not is_plain(argument.default):
                del self.hparams[name]  # a checkpoint could not be read with it, and needs none
        self._average: list[Tensor] = []
        self._latest: list[Tensor] = []  # Adam's own parameters, while the average stands in
        self._best: State = {"epoch": 0, "loss": math.inf, "parameters": None}
        self._step_losses: list[Tensor] = []

    @classmethod
    def from_data(cls, data: SnapshotLoaders, seed: int = 0, **keys: Any) -> Self:
        """A module of this data's sizes. `keys` are its own arguments, or those of the training."""
        arguments = inspect.signature(cls).parameters
        given = {k: keys.pop(k) for k in _TRAINING_KEYS if k in keys and k not in arguments}
        known = [*list(arguments)[2:], *_TRAINING_KEYS]
        for key in () if _takes_any(arguments) else keys.keys() - known:
            near = suggestion(key, known) or f" It takes {', '.join(known)}."
            raise InputError(f"{cls.__name__} has no setting '{key}'.{near}")
        keys |= {"seed": seed} if "seed" in arguments else {}
        sizes = len(data.mean), len(data.counts)
        try:
            inspect.signature(cls).bind(*sizes, **keys)
        except TypeError as error:
            raise InputError(
                f"{cls.__name__}(features, subjects, ...) cannot be made: {error}. Check its keys."
            ) from None
        with seeded_torch(seed):
            module = cls(*sizes, **keys)
        checked = validate(LikelihoodSettings, given, prefix="model.")
        vars(module).update(checked.model_dump(exclude_none=True), seed=seed)
        module._attach(data)
        return module

    @property
    def view(self) -> Rows:
        return Rows(self.batch_size, max(self.max_steps // self.epochs, 1), self.seed)

    @property
    def default_epochs(self) -> int:
        return self.epochs

    def trained_network(self, data: SnapshotLoaders) -> TrainedNetwork:
        self._attach(data)
        training = data.sample(self.view).training
        return TrainedNetwork(
            network={name: value.to("cpu", copy=True) for name, value in self.state_dict().items()},
            settings={k: v for k, v in self.hparams.items() if k not in self._size_arguments()},
            mean=data.mean,
            sd=data.sd,
            report={
                "best_epoch": self._best["epoch"],
                "batch_size": self.view.size(training),
                "steps_per_epoch": self.view.steps(training),
            },
            module=dotted_name(type(self)),
        )

    def unscored_model(self, data: SnapshotLoaders) -> Model:
        trained = self.trained_network(data)
        return self.model_class.of(data, self.stage_key, trained, trained.report, type(self))

    def configure_optimizers(self) -> Any:
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        if not trained:
            raise InputError(f"{type(self).__name__} has no parameters to train. Give it some.")
        # Lightning cannot clip the gradients of a fused optimiser under mixed precision.
        return torch.optim.Adam(
            trained, self.learning_rate, fused=not self.trainer.gradient_clip_val
        )

    def on_train_epoch_start(self) -> None:
        self._load(self._latest)
        self._latest = []
        start = self._average or self.parameters()
        self._average = [value.detach().to(self.device, copy=True) for value in start]

    def training_step(self, rows: RowBatch, _: int) -> Tensor:
        loss = -self._log_prob(rows).mean()
        self._require_finite(loss.item())
        return loss

    @torch.no_grad()
    def on_train_batch_end(self, outputs: Any, _: Any, index: int) -> None:
        steps = self.trainer.num_training_batches
        # A short memory at first, so that a short fit is not held back by its random start.
        share = max(1 / (_AVERAGED_EPOCHS * steps), 9 / (9 + self.global_step))
        for average, parameter in zip(self._average, self.parameters(), strict=False):
            average.lerp_(parameter, share)
        self._step_losses.append(outputs["loss"] * self.trainer.accumulate_grad_batches)
        if index + 1 == steps:
            loss, self._step_losses = torch.stack(self._step_losses).mean(), []
            self._log_training_loss(self.trainer.strategy.reduce(loss).item())
            self._latest = [parameter.detach().clone() for parameter in self.parameters()]
            self._load(self._average)

    def on_train_end(self) -> None:
        if self._best["parameters"] is not None:
            self.load_state_dict(self._best["parameters"])

    def predict_step(self, rows: RowBatch, _: int) -> Tensor:
        """Each fitted row's log-density, in the data's units."""
        return self._log_densities(rows)

    def _log_prob(self, rows: RowBatch) -> Tensor:
        x, t = (part.to(next(self.parameters()).dtype) for part in rows[:2])
        try:
            return self._checked(self(t, rows.subject), len(t)).log_prob(x)
        except ValueError as error:
            if "but found invalid values" not in str(error):  # torch's check of a distribution
                raise
            raise self._diverged(str(error).splitlines()[0].rstrip(":")) from None

    def _checked(self, density: Distribution, count: int) -> Distribution:
        name, wanted = (
            type(self).__name__,
            f"batch shape [{count}] and event shape [{self.features}]",
        )
        if not isinstance(density, Distribution):
            raise InputError(
                f"{name}.forward returns a {type(density).__name__}. Return a "
                f"torch.distributions.Distribution of {wanted}."
            )
        if (density.batch_shape, density.event_shape) != ((count,), (self.features,)):
            raise InputError(
                f"{name}.forward returns a distribution of batch shape {list(density.batch_shape)} "
                f"and event shape {list(density.event_shape)}, and {wanted} are needed. "
                "Independent(distribution, 1) makes the last axis the event."
            )
        return density

    def _validated(self, loss: float) -> None:
        self._require_finite(loss)
        if loss < self._best["loss"]:
            parameters = deepcopy(self.state_dict())
            self._best = {"epoch": self.current_epoch, "loss": loss, "parameters": parameters}
        if self.current_epoch - self._best["epoch"] >= self.patience:
            self._stop()

    @torch.no_grad()
    def _load(self, values: list[Tensor]) -> None:
        for parameter, value in zip(self.parameters(), values, strict=False):
            parameter.copy_(value)

    def _size_arguments(self) -> list[str]:
        return ["features", "subjects", *list(inspect.signature(type(self)).parameters)[:2]]

    def _attach(self, data: SnapshotLoaders) -> None:
        if (sizes := (len(data.mean), len(data.counts))) != (self.features, self.subjects):
            raise InputError(
                f"The data has {sizes[0]} feature(s) and {sizes[1]} subject(s), and the module "
                f"others. Make it by {type(self).__name__}.from_data(data)."
            )
        super()._attach(data)

    def _progress(self) -> State:
        training = {key: getattr(self, key) for key in (*_TRAINING_KEYS, "seed")}
        return {"average": self._average, "latest": self._latest, "best": self._best} | training

    def _restore(self, progress: State) -> None:
        self._average, self._latest, self._best = (
            progress[k] for k in ("average", "latest", "best")
        )
        for key in (*_TRAINING_KEYS, "seed"):
            vars(self).setdefault(key, progress[key])


def _takes_any(arguments: Mapping[str, inspect.Parameter]) -> bool:
    return any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
