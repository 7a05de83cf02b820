"""Choosing each feature's `Transform`, from the user's keys and from piles of zeros."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import torch

from dyngmm.core.transform import Transform
from dyngmm.data.snapshots import SINGLE_SERIES, Series
from dyngmm.errors import InputError
from dyngmm.phrases import percent
from dyngmm.settings.suggestions import suggestion

# Zeros are a pile with the first share of the rows; with the second, if they stand out.
_LARGE_PILE, _SMALL_PILE, _EXCESS = 0.05, 0.01, 2
_SKEWED = 2  # the reach of the upper tail from the median, over that of the lower
_BUMP_SD = 0.15  # in SDs of the values between the bounds


class Support(NamedTuple):
    """The user's keys."""

    log_features: Sequence[str] = ()
    asinh_features: Sequence[str] = ()
    bounds: Mapping[str, Sequence[float | None]] = {}

    def as_named(self, features: list[str]) -> Transform:
        """What the keys alone say. A knee of 1 stands for one that is still to be found."""
        for key, names in self._asdict().items():
            for name in (name for name in names if name not in features):
                raise InputError(
                    f"{key} names {name!r}, which is not among the features "
                    f"({', '.join(features[:30])}).{suggestion(name, features)}"
                )
        for name in set(self.log_features) & set(self.asinh_features):
            raise InputError(f"{name!r} is in log_features and in asinh_features. Choose one.")
        plain = Transform.of_logs([name in self.log_features for name in features])
        given = np.array([self.bounds.get(name, (None, None)) for name in features], float).T
        bounds = torch.from_numpy(np.where(np.isnan(given), plain.bounds, given))
        bounds[0, plain.logged & (bounds[0] <= 0)] = -torch.inf  # a logarithm keeps to it anyway
        knees = torch.tensor([name in self.asinh_features for name in features]).double()
        return plain._replace(knees=knees, bounds=bounds)

    def require_agrees(self, saved: Transform, features: list[str]) -> None:
        """A saved dictionary brings its own transform, which the keys must not contradict."""
        named, has_bounds = self.as_named(features), torch.tensor(np.isin(features, [*self.bounds]))
        differences = {
            "log_features": named.logged != saved.logged,
            "asinh_features": (named.knees > 0) & (saved.knees == 0),
            "bounds": has_bounds & (named.bounds != saved.bounds).any(0),
        }
        for key, differs in differences.items():
            if differs.any():
                raise InputError(
                    f"The saved dictionary was fitted with other {key} for "
                    f"{features[int(differs.nonzero()[0])]!r}. Use the same, or fit a new one."
                )

    def fitted(
        self, features: list[str], rows: np.ndarray, weights: np.ndarray, least: np.ndarray
    ) -> tuple[Transform, list[str]]:
        """With its notes, from a sample `[n, d]` of the rows and each feature's least value."""
        transform, notes = self.as_named(features), []
        for index, (name, column) in enumerate(zip(features, rows.T, strict=True)):
            bounds = transform.bounds[:, index].numpy()  # a view, to write to
            found = name not in self.bounds and least[index] == 0 and _piles_up(column, weights)
            if found:
                bounds[0] = 0
            inner = column[~np.isin(column, bounds)]
            skewed = found and _is_skewed(inner)
            if skewed or name in self.asinh_features:
                # A low knee leaves room between a bound at zero and the other values.
                sizes, knee = np.abs(inner[inner != 0]), 0.05 if bounds[0] == 0 else 0.25
                transform.knees[index] = np.quantile(sizes, knee) if len(sizes) else 1
            if np.isinf(bounds).all():
                continue
            shares = [np.average(column == bound, weights=weights) for bound in bounds]
            transform.piled[:, index] = torch.tensor(shares) >= _SMALL_PILE
            alone = transform.of_features(slice(index, index + 1))
            transform.bump_sds[index] = _BUMP_SD * _spread(inner, alone)
            if found:
                notes.append(_note(name, shares[0], skewed and name not in self.asinh_features))
        return transform, notes


def require_inside(
    series: Series, extremes: np.ndarray, transform: Transform, features: list[str]
) -> None:
    """`extremes`, `[2, d]`, are the least and the greatest values of the series."""
    for side, index in transform.outside(torch.from_numpy(extremes)).nonzero().tolist():
        value, (low, high) = extremes[side, index], transform.bounds[:, index].tolist()
        time = series.times[series.snapshot_of_row()[(series.x[:, index] == value).argmax()]]
        whose = "" if series.subject == SINGLE_SERIES else f" of {series.subject!r}"
        found = f"The feature {features[index]!r} is {value:g} at time {time:g}{whose}"
        if low <= value <= high:
            raise InputError(
                f"{found}, and has no logarithm. Name it in asinh_features, which takes zero and "
                "below, and not in log_features."
            )
        raise InputError(
            f"{found}, outside its bounds of {low:g} and {high:g}. Correct the value, or fit with "
            "wider bounds."
        )


def _piles_up(column: np.ndarray, weights: np.ndarray) -> bool:
    """Whether the least value, which is zero, is a pile."""
    values, which = np.unique(column, return_inverse=True)
    shares = np.bincount(which, weights) / weights.sum()
    if len(values) < 2 or values[0] != 0:
        return False
    repeats = (which == 0).sum() >= 5 or (np.ptp(weights) > 0 and len(values) <= len(column) / 2)
    stands_out = shares[0] >= _SMALL_PILE and shares[0] > _EXCESS * shares[1:3].max()
    return bool(repeats and (shares[0] >= _LARGE_PILE or stands_out))


def _is_skewed(values: np.ndarray) -> bool:
    """By quantiles, so that one outlier does not decide."""
    low, median, high = np.quantile(values, [0.05, 0.5, 0.95])
    return bool(low < median and high - median > _SKEWED * (median - low))


def _spread(values: np.ndarray, transform: Transform) -> float:
    """A robust SD in the fit's units; if most values are alike, their distance from the bound."""
    z, limits = transform.forward(torch.from_numpy(values)[:, None]).numpy(), transform.limits
    if not len(z):
        return float(limits.diff(dim=0).nan_to_num(posinf=1))
    low, median, high = np.quantile(z, [0.16, 0.5, 0.84])
    return (high - low) / 2 or float((limits - median).abs().min())


def _note(name: str, share: float, skewed: bool) -> str:
    scale = ", and fitted on an asinh scale, since it is skewed" if skewed else ""
    return (
        f"{name!r} is 0 in {percent(share)} of its rows and never below, so it is given a "
        f"bound with a point mass at 0{scale}. To say otherwise, name it in bounds."
    )
