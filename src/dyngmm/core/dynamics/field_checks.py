"""How good a shared field is: on held-out subjects, against a smoother, and in its own errors.

`directions` takes the field's standardised units to those of the weights.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from dyngmm.core.dynamics.extended_kalman import extended_filter, first_guess, linearised
from dyngmm.core.dynamics.kalman import log_likelihood
from dyngmm.core.dynamics.shared_field import LOG_VARIANCE_PER_SCALE, SharedField
from dyngmm.core.dynamics.smoother import PaddedSeries, average_errors

_FEATURES = 128


class PredictionErrors(NamedTuple):
    """The RMS errors in the next snapshot's weights, of the field and of the best smoother."""

    stretches: int
    snapshots: int
    field_error: float
    smoother_error: float
    log_ratio_error: float | None  # the standard error of the log of their ratio, by stretch


def against_smoother(
    field: SharedField, held_out: PaddedSeries, directions: Tensor
) -> PredictionErrors:
    """The smoother is the exponential average that does best on these very snapshots."""
    held_out = held_out.select(held_out.precision[:, 1] > 0)
    later = held_out.precision[:, 1:] > 0
    errors = extended_filter(field, held_out).errors[1:, :, :, 0].transpose(0, 1)
    of_field, of_smoothers = (
        ((part @ directions).square().sum(-1) * later).sum(-1) + 1e-30
        for part in (errors, average_errors(held_out))
    )
    best, count = of_smoothers[of_smoothers.sum(1).argmin()], int(later.sum())
    shares = of_field / of_field.sum() - best / best.sum()
    return PredictionErrors(
        stretches=len(of_field),
        snapshots=count,
        field_error=(of_field.sum() / count).sqrt().item(),
        smoother_error=(best.sum() / count).sqrt().item(),
        log_ratio_error=(shares.std() * len(of_field) ** 0.5 / 2).item()
        if len(of_field) > 1
        else None,
    )


def predictive_scores(field: SharedField, series: PaddedSeries) -> Tensor:
    """Each snapshot's log-density given the earlier ones, tempered so that no one miss decides."""
    return extended_filter(field, series).log_likelihood(degrees=6)[series.precision.T > 0]


@torch.no_grad()
def curvature_gain(
    field: SharedField, fitted: PaddedSeries, held_out: PaddedSeries, directions: Tensor
) -> float:
    """The share of a linear field's held-out squared error that a curved one would remove.

    It is a quick forecast of what the network could learn: ridge regression of the filter's errors
    on random features of its last prediction, its last estimate, and the time.
    """
    generator = torch.Generator().manual_seed(0)
    mixing = torch.randn(2 * field.size + 2, _FEATURES, generator=generator).to(directions)

    def regression(series: PaddedSeries) -> tuple[Tensor, Tensor]:
        run, later = extended_filter(field, series), series.precision.T[1:] > 0
        errors, times = run.errors[1:, ..., 0], series.times.T[..., None]
        clock = 4 * times[1:] / field.horizon - 2
        last = run.after.mean[:-1, ..., 0] @ field.reading.T
        inputs = [last, series.values.transpose(0, 1)[1:] - errors, clock, torch.ones_like(clock)]
        features = (torch.cat(inputs, -1) @ mixing / len(mixing) ** 0.5).tanh()
        return (features * times.diff(dim=0).clamp_max(1))[later], errors[later] @ directions

    (x, y), (new_x, new_y) = regression(fitted), regression(held_out)
    ridges = torch.logspace(-2, 3, 6).to(x)[:, None, None] * torch.eye(_FEATURES).to(x)
    left = (new_y - new_x @ torch.linalg.solve(x.T @ x + ridges, (x.T @ y)[None])).square()
    return (1 - left.sum((1, 2)).min() / new_y.square().sum()).item()


def log_decay_error(field: SharedField, series: PaddedSeries) -> float | None:
    """The standard error of the log of a linear field's rate of decay, if the data bounds it.

    It is Laplace's approximation in the scales of the decay and of the noises, which trade off.
    """
    points, fitted = first_guess(field, series).detach(), field.scales.detach().clone()
    nudge = 1e-4

    def gradient(change: Tensor) -> Tensor:
        field.scales.data = fitted + change[:, None]
        loss = field.penalty() - log_likelihood(*linearised(field, series, points))
        return torch.autograd.grad(loss, field.scales)[0][:, 0]

    # The last change is none, which also leaves the field as it was.
    changes = nudge * torch.eye(len(fitted) + 1, len(fitted)).to(fitted)
    gradients = torch.stack([gradient(change) for change in changes])
    variance = ((gradients[:-1] - gradients[-1]) / nudge).inverse()[0, 0].item()
    return LOG_VARIANCE_PER_SCALE * variance**0.5 if variance > 0 else None
