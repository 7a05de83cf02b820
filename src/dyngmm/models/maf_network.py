"""A masked autoregressive flow, conditional on time and subject, as a LightningModule."""

import copy
import math
from functools import partial
from typing import Any

import torch
from lightning import LightningModule
from nflows import transforms
from torch import Tensor, nn

from dyngmm.settings.model import MafSettings

_PATIENCE = 10  # epochs without a better validation score

_TRANSFORMS = {
    "affine": transforms.MaskedAffineAutoregressiveTransform,
    "spline": partial(
        transforms.MaskedPiecewiseRationalQuadraticAutoregressiveTransform,
        num_bins=8,
        tails="linear",
        tail_bound=4.0,
    ),
}


class MafNetwork(LightningModule):
    """Maps standardised rows to Gaussian noise. Rows are `(x, time, subject)` tensors.

    Training keeps the parameters of the epoch that scored best on the validation rows.
    """

    def __init__(self, d: int, subjects: int, settings: MafSettings) -> None:
        super().__init__()
        self.settings = settings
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
        self.validation: tuple[Tensor, ...] = ()
        self.best_epoch, self.best_loss = 0, math.inf
        self.best_state: dict[str, Tensor] = {}

    def embed(self, time: Tensor, subject: Tensor) -> Tensor:
        return self.context(self.time(time[:, None]) + self.subject(subject))

    def log_prob(self, x: Tensor, time: Tensor, subject: Tensor) -> Tensor:
        noise, log_jacobian = self.transform(x, self.embed(time, subject))
        return log_jacobian - (noise.square() + math.log(2 * math.pi)).sum(1) / 2

    def training_step(self, rows: tuple[Tensor, ...], _: int) -> Tensor:
        rank, processes = self.global_rank, self.trainer.world_size
        share = self.log_prob(*(part[rank::processes] for part in rows))
        loss = -share.sum() * processes / len(rows[0])
        self.log("maf/loss", loss, on_step=False, on_epoch=True, sync_dist=True, batch_size=1)
        return loss

    @torch.no_grad()
    def on_train_epoch_end(self) -> None:
        loss = -self.log_prob(*(part.to(self.device) for part in self.validation)).mean().item()
        self.log("maf/validation_loss", loss)
        if loss < self.best_loss or not self.best_state:
            self.best_epoch, self.best_loss = self.current_epoch, loss
            self.best_state = copy.deepcopy(self.state_dict())
        self.trainer.should_stop = self.current_epoch - self.best_epoch >= _PATIENCE

    def on_train_end(self) -> None:
        self.load_state_dict(self.best_state)

    def configure_optimizers(self) -> Any:
        optimiser = torch.optim.Adam(self.parameters(), self.settings.learning_rate, fused=True)
        epochs = self.trainer.max_epochs or 1
        return [optimiser], [torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, epochs)]
