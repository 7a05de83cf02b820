"""Smoothing each subject's weights as a random walk seen through noise.

A Kalman pass from each end predicts every snapshot from the others, so leave-one-out
cross-validation costs no more than the smoothing. `drift` is the walk's variance per unit time,
in units of a snapshot's noise: near 0 it gives the subject's mean, and when large it interpolates.
"""

from collections.abc import Sequence
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.utils.rnn import pad_sequence

# Per typical gap between snapshots. The least smoothing comes first, so that it wins a tie.
_DRIFTS = torch.logspace(3, -4, 22, dtype=torch.float64).tolist()


class PaddedSeries(NamedTuple):
    """P subjects, padded to m snapshots."""

    times: Tensor  # [P, m], never decreasing
    values: Tensor  # [P, m, K]
    precision: Tensor  # [P, m]; 0 on padding, and on snapshots that are left out

    @classmethod
    def pad(
        cls, counts: Sequence[int], times: Tensor, values: Tensor, precision: Tensor
    ) -> "PaddedSeries":
        """From a row for each snapshot, of which each subject has its count."""
        times, values, precision = (
            pad_sequence(list(part.split(list(counts))), batch_first=True, padding_value=padding)
            for part, padding in ((times, -torch.inf), (values, 0), (precision, 0))
        )
        return cls(times.cummax(1).values, values, precision)

    def select(self, subjects: Tensor | slice) -> "PaddedSeries":
        return PaddedSeries(*(part[subjects] for part in self))


def smooth(series: PaddedSeries, drift: float) -> Tensor:
    """The posterior mean at each snapshot, `[P, m, K]`."""
    total, precision = _from_the_others(series, drift)
    trust = series.precision[..., None]
    return (total + trust * series.values) / (precision + trust)


def choose_drift(series: PaddedSeries, metric: Tensor) -> float:
    """The drift whose leave-one-out errors e have the least sum of e' metric e."""
    gaps = series.times.diff()
    if not (gaps > 0).any():
        return 1.0
    drifts = [drift / gaps[gaps > 0].median().item() for drift in _DRIFTS]
    losses = []
    for drift in drifts:
        total, precision = _from_the_others(series, drift)
        errors = torch.where(precision > 0, total / precision - series.values, 0)
        losses.append(((errors @ metric * errors).sum(-1) * series.precision).sum().item())
    least = min(losses) * (1 + 1e-9)
    return next(drift for drift, loss in zip(drifts, losses, strict=True) if loss <= least)


def average_errors(series: PaddedSeries) -> Tensor:
    """Each later snapshot less the exponential average of those before it, `[rates, P, m - 1, K]`.

    The rates go from that of the subject's mean to that of its last snapshot.
    """
    rates = torch.logspace(-3, 1, 25).to(series.times)[:, None, None, None]
    ages = series.times[:, :-1, None] - series.times[:, None, :-1]
    shares = (-rates * ages).masked_fill(~torch.ones_like(ages).tril().bool(), -torch.inf)
    return series.values[:, 1:] - shares.softmax(-1) @ series.values[:, :-1]


def relative_precision(grams: Tensor, metric: Tensor) -> Tensor:
    """The inverse noise, in `metric`, of weights fitted under each of the `[T, K, K]` grams.

    Their covariance goes as the gram's inverse, among changes that keep their sum. The result is
    1 where the gram is the metric.
    """
    identity = torch.eye(len(metric)).to(metric)
    centring, floor = identity - 1 / len(metric), 1e-6 * metric.trace() * identity
    noise = (centring @ grams @ centring + floor).inverse() @ (centring @ metric @ centring + floor)
    return 1 / noise.diagonal(dim1=1, dim2=2).mean(1)


def _from_the_others(series: PaddedSeries, drift: float) -> tuple[Tensor, Tensor]:
    """Precision times mean `[P, m, K]`, and precision `[P, m, 1]`, given all other snapshots."""
    trust = series.precision[..., None]
    evidence = torch.cat([trust * series.values, trust], -1)
    variances = drift * series.times.diff()
    forward = _filter(evidence, variances)
    both = forward + _filter(evidence.flip(1), variances.flip(1)).flip(1)
    return both[..., :-1], both[..., -1:]


def _filter(evidence: Tensor, variances: Tensor) -> Tensor:
    """What the earlier snapshots say about each one, in information form."""
    known = [torch.zeros_like(evidence[:, 0])]
    for step in range(variances.shape[1]):
        seen = known[-1] + evidence[:, step]
        known.append(seen / (1 + variances[:, step, None] * seen[:, -1:]))
    return torch.stack(known, 1)
