"""Finding the length of a season that is plain in the data. Units are those of `trends.py`."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.core.dynamics.trends import Settings, Trends

_FEWEST_SNAPSHOTS, _FEWEST_SEASONS = 10, 1.9
_OVERSAMPLING, _MOST_FREQUENCIES = 16, 4000
_LEAST_SHARE = 0.35  # of the variance about a straight line, that one sine wave must explain
_LEAST_ODDS = 10  # for a season against none, after allowing for the search


def find_period(series: PaddedSeries, least_noise: Tensor, known: Sequence[float]) -> float | None:
    """The periodogram proposes a length, and the evidence against walks and trends decides.

    Whole numbers of gaps and the `known` lengths, such as a year, need less evidence than others.
    """
    count, span = int((series.precision > 0).sum(1).max()), series.times.max().item() + 1
    if count < _FEWEST_SNAPSHOTS:
        return None
    steps = min(int(_OVERSAMPLING * span / 2), _MOST_FREQUENCIES)
    frequencies = torch.linspace(_FEWEST_SEASONS / span, 0.5, steps).to(series.times)
    shares = torch.cat([_periodogram(series, part) for part in frequencies.split(256)])
    if shares.max() < _LEAST_SHARE:
        return None
    peak, channel = divmod(int(shares.argmax()), shares.shape[1])
    series = series._replace(values=series.values[..., channel, None])

    def evidence(settings: Settings) -> float:
        return Trends(settings, series, least_noise[channel]).log_evidence.item()

    searched: dict[float, float] = {}  # how many lengths each one was picked from
    for harmonic in (1, 2, 3):
        period = harmonic / frequencies[peak].item()
        near = [p for p in known if abs(1 / p - 1 / period) < 0.3 / span]
        searched |= {period: 10.0 * count, round(period): count / 3} | dict.fromkeys(near, 1.0)
    odds = {
        period: evidence(Settings.grid(period, 1)) - math.log(choices)
        for period, choices in searched.items()
        if period * _FEWEST_SEASONS <= span * 1.001
    }
    best = max(odds, key=odds.__getitem__)
    return best if odds[best] - evidence(Settings.grid()) > math.log(_LEAST_ODDS) else None


def _periodogram(series: PaddedSeries, frequencies: Tensor) -> Tensor:
    """The share of variance that a wave explains, `[F, C]`. Each series has its line and phase."""
    times, seen = series.times, (series.precision > 0).to(series.times)[..., None]
    line = torch.linalg.qr(torch.stack([torch.ones_like(times), times], -1) * seen).Q

    def detrended(columns: Tensor) -> Tensor:
        return seen * (columns - line @ (line.mT @ (seen * columns)))

    angles, values = 2 * math.pi * times[..., None] * frequencies, detrended(series.values)
    first, second = detrended(angles.cos()), detrended(angles.sin())
    first = first / (first.square().sum(1, keepdim=True) + 1e-6).sqrt()
    second = second - first * (first * second).sum(1, keepdim=True)
    second = second / (second.square().sum(1, keepdim=True) + 1e-6).sqrt()
    explained = ((first.mT @ values).square() + (second.mT @ values).square()).sum(0)
    return explained / (values.square().sum((0, 1)) + 1e-12)
