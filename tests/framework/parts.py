"""Parts as a user would write them."""

import numpy as np
import pandas as pd
import torch
from lightning import Callback
from torch import nn
from torch.distributions import Independent, Normal

from dyngmm.lightning import DensityModule


class Gaussian(DensityModule):
    learning_rate = 0.02

    def __init__(self, features, subjects, hidden=8, activation=nn.Tanh):
        super().__init__(features, subjects)
        self.net = nn.Sequential(
            nn.Linear(1, hidden), activation(), nn.Linear(hidden, 2 * features)
        )

    def forward(self, t, subject):
        mean, log_sd = self.net(t[:, None]).chunk(2, 1)
        return Independent(Normal(mean, log_sd.exp()), 1)


class WrongShape(Gaussian):
    def forward(self, t, subject):
        return super().forward(t, subject).base_dist


class Diverging(Gaussian):
    def forward(self, t, subject):
        return super().forward(t * torch.nan, subject)


class Recorder(Callback):
    def __init__(self):
        self.epochs = []

    def on_train_epoch_end(self, trainer, stage):
        self.epochs.append((type(stage).__name__, type(trainer.datamodule).__name__))


class Stopper(Callback):
    def on_train_batch_start(self, trainer, *_):
        trainer.should_stop = True


def trend(slope=2.0):
    """Two people whose values are N(slope * t, 1)."""
    t, person = np.tile(np.arange(4).repeat(100), 2), np.repeat([1, 2], 400)
    x = np.random.default_rng(0).normal(slope * t)
    return pd.DataFrame({"id": person, "age": 30 + person, "t": t, "x": x})
