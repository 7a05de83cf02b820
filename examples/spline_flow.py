"""A spline flow from zuko as a model. After `pip install zuko`, from the top of the clone:

python train.py data=simulation model=custom model._target_=examples.spline_flow.SplineFlow
"""

import torch
import zuko
from torch import Tensor, nn
from torch.distributions import Distribution

from dyngmm.lightning import DensityModule


class SplineFlow(DensityModule):
    """A neural spline flow, given the time and a learnt vector for each subject."""

    def __init__(self, features: int, subjects: int, hidden: int = 32, layers: int = 2) -> None:
        super().__init__(features, subjects)
        self.effects = nn.Embedding(subjects, 4)
        self.flow = zuko.flows.NSF(features, 5, transforms=layers, hidden_features=[hidden] * 2)

    def forward(self, t: Tensor, subject: Tensor) -> Distribution:
        return self.flow(torch.cat([4 * t[:, None] - 2, self.effects(subject)], 1))
