"""A masked autoregressive flow, conditional on time and subject, and its training."""

import copy
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import torch
from lightning import LightningModule
from nflows import transforms
from torch import Tensor, nn
from torch.optim.swa_utils import get_ema_multi_avg_fn

from dyngmm.settings.model import MafSettings

_PATIENCE = 10  # epochs without a better validation score
_AVERAGED_EPOCHS = 3

_TRANSFORMS = {
    "affine": transforms.MaskedAffineAutoregressiveTransform,
    "spline": partial(
        transforms.MaskedPiecewiseRationalQuadraticAutoregressiveTransform,
        num_bins=8,
        tails="linear",
        tail_bound=4.0,
    ),
}


class MafNetwork(nn.Module):
    """Maps standardised rows to Gaussian noise. Rows are `(x, time, subject)` tensors."""

    def __init__(self, d: int, subjects: int, settings: MafSettings) -> None:
        super().__init__()
        width = settings.context
        self.time = nn.Linear(1, width)
        self.subject = nn.Embedding.from_pretrained(torch.zeros(subjects, width), freeze=False)
        self.context = nn.Sequential(nn.SiLU(), nn.Linear(width, width))
        layers = []
        for _ in range(settings.layers):
            layer = _TRANSFORMS[settings.transform](
                d, settings.hidden, context_features=width, num_blocks=settings.blocks
            )
            layers += [layer, transforms.ReversePermutation(d)]
        self.transform = transforms.CompositeTransform(layers)

    def embed(self, time: Tensor, subject: Tensor) -> Tensor:
        return self.context(self.time(time[:, None]) + self.subject(subject))

    def log_prob(self, x: Tensor, time: Tensor, subject: Tensor) -> Tensor:
        noise, log_jacobian = self.transform(x, self.embed(time, subject))
        return log_jacobian - (noise.square() + math.log(2 * math.pi)).sum(1) / 2


class MafStage(LightningModule):
    """Maximum likelihood. It keeps the running average of the parameters that validates best."""

    def __init__(
        self, network: MafNetwork, validation: Sequence[Tensor], learning_rate: float, steps: int
    ) -> None:
        super().__init__()
        self.network, self.validation, self.learning_rate = network, validation, learning_rate
        self.average = copy.deepcopy(network).requires_grad_(False)
        self._update_average = get_ema_multi_avg_fn(1 - 1 / (_AVERAGED_EPOCHS * steps))
        self.best_epoch, self.best_loss = 0, math.inf
        self.best_state: dict[str, Tensor] = {}

    def training_step(self, rows: tuple[Tensor, ...], _: int) -> Tensor:
        rank, processes = self.global_rank, self.trainer.world_size
        share = self.network.log_prob(*(part[rank::processes] for part in rows))
        loss = -share.sum() * processes / len(rows[0])
        self.log("maf/loss", loss, on_step=False, on_epoch=True, sync_dist=True, batch_size=1)
        return loss

    def on_train_start(self) -> None:
        self._pairs = list(self.average.parameters()), list(self.network.parameters())

    def on_train_batch_end(self, *_: Any, **__: Any) -> None:
        self._update_average(*self._pairs, None)
        if self.trainer.is_last_batch:  # callbacks see the epoch's end before the module does
            self._validate()

    def _validate(self) -> None:
        rows = (part.to(self.device) for part in self.validation)
        loss = -self.average.log_prob(*rows).mean().item()
        self.log("maf/validation_loss", loss, on_step=False, on_epoch=True, batch_size=1)
        if loss < self.best_loss or not self.best_state:
            self.best_epoch, self.best_loss = self.current_epoch, loss
            state = self.average.state_dict()
            self.best_state = {name: value.to("cpu", copy=True) for name, value in state.items()}
        self.trainer.should_stop = self.current_epoch - self.best_epoch >= _PATIENCE

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.network.parameters(), self.learning_rate, fused=True)
