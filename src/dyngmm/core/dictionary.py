"""The Gaussian components that all times and subjects share."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from dyngmm.core.splines import evaluate_spline


class Components(NamedTuple):
    """Spline coefficients in time. With one of each, the components stand still.

    An axis of length 1 in the covariances ties them: one for all components, or (on the last
    two axes) a multiple of the identity.
    """

    means: Tensor  # [B, K, d]
    covariances: Tensor  # [B', K or 1, d or 1, d or 1]

    def square(self) -> "Components":
        """With covariances of d by d."""
        means, covariances = self
        d = means.shape[-1]
        if covariances.shape[-1] < d:
            covariances = covariances * torch.eye(d).to(covariances)
        return Components(means, covariances)

    def at(self, t: Tensor) -> tuple[Tensor, Tensor]:
        """Means `[T or 1, K, d]` and covariances `[T or 1, K or 1, d, d]` at times in [0, 1]."""
        means, covariances = self.square()
        return evaluate_spline(means, t), evaluate_spline(covariances, t)

    def sorted(self) -> "Components":
        """In the order of the first feature's mean at mid-time."""
        means, covariances = self
        order = evaluate_spline(means, means.new_tensor([0.5]))[0, :, 0].argsort()
        shared = covariances.shape[1] == 1
        return Components(means[:, order], covariances if shared else covariances[:, order])

    def widened(self, least_sds: Tensor) -> "Components":
        """With no SD under `least_sds`, `[K, d]`. Covariances stay tied if none is."""
        means, covariances = self.square()
        lacking = (least_sds.square() - covariances.diagonal(0, -2, -1)).clamp_min(0)
        return Components(means, covariances + lacking.diag_embed()) if lacking.any() else self

    @property
    def moves(self) -> bool:
        return len(self.means) > 1 or len(self.covariances) > 1

    @property
    def free_parameters(self) -> int:
        return self.means.numel() + int(torch.ones_like(self.covariances).tril().sum())


class Dictionary(nn.Module):
    """Trainable components, tied as in `start`, with covariances L L'."""

    def __init__(self, start: Components) -> None:
        super().__init__()
        self.means = nn.Parameter(start.means.contiguous().clone())
        self.factors = nn.Parameter(torch.linalg.cholesky(start.covariances).contiguous())

    def forward(self) -> Components:
        factors = self.factors.tril()
        return Components(self.means, factors @ factors.mT)
