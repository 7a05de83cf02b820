"""Choosing a method by its errors on the fitted times, and saying how it did."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import torch
from scipy.stats import t as student
from torch import Tensor

FIELD, AVERAGE, NO_CHANGE = "field", "average", "no change"
SHIFT, REWEIGH = "shift and scale", "reweigh"
METHODS = (FIELD, AVERAGE, NO_CHANGE, SHIFT, REWEIGH)
_WORDS = {
    FIELD: "follows the field",
    AVERAGE: "is the long-run average",
    NO_CHANGE: "repeats the last snapshot",
    SHIFT: "shifts and scales the mixture",
    REWEIGH: "extends the course of the snapshots' weights",
}
# Shares of the error. The field's is larger, since the errors are of one feature at a time, and so
# cannot show what it knows of the features together.
_TIES = {AVERAGE: 0.03, FIELD: 0.08}
_FEWEST_TIMES, _FEWEST_TESTS = 4, 4  # the tests are of third and later snapshots
_FEWEST_CLUSTERS = 8  # subjects, for a standard error between them


@dataclass(frozen=True)
class Backtest:
    """How well each method predicted fitted snapshots from those before them.

    Attributes:
        method: the one that was chosen.
        errors: each method's mean W1, in the features' SDs.
        ratio: the chosen method's error over that of no change.
        interval: that ratio's 95% interval, or None if there were too few times to tell.
        snapshots: how many were predicted.
        trend: whether the forecast continues a trend.
        period: the length of the season that it follows, if any.
        warnings: what makes it doubtful.
    """

    method: str
    errors: dict[str, float]
    ratio: float
    interval: tuple[float, float] | None
    snapshots: int
    trend: bool
    period: float | None
    warnings: tuple[str, ...]

    def __str__(self) -> str:
        return " ".join([self.verdict(), *self.warnings])

    def verdict(self, unit: str = "") -> str:
        """`unit` follows the season's length."""
        parts = ["a trend"] if self.trend else []
        parts += [f"a season of length {self.period:.5g}{unit}"] if self.period else []
        chosen = f"The forecast {_WORDS[self.method]}"
        chosen += f", with {' and '.join(parts)}." if parts else "."
        tested = f"In a back-test on {self.snapshots:,} fitted snapshot"
        tested += "" if self.snapshots == 1 else "s"
        if self.method == NO_CHANGE:
            return f"{chosen} {tested}, no method did clearly better than no change."
        limits = " (95% interval {:.2f} to {:.2f})".format(*self.interval) if self.interval else ""
        return (
            f"{chosen} {tested}, its error one step ahead was {self.ratio:.2f} times that of "
            f"no change{limits}."
        )


class Scores:
    """Each method's errors `[P, m - 1]`, which are weighed by `counts` already."""

    def __init__(self, errors: dict[str, Tensor], counts: Tensor) -> None:
        parts = {name: error + 1e-9 * counts for name, error in errors.items()}
        self.enough = (
            counts.shape[1] >= _FEWEST_TIMES - 1
            and counts[:, 1:].count_nonzero().item() >= _FEWEST_TESTS
        )
        many = len(counts) >= _FEWEST_CLUSTERS
        self._parts = {name: p.sum(1) if many else p[counts > 0] for name, p in parts.items()}
        self.means = {name: part.sum().item() for name, part in self._parts.items()}

    def choice(self, favoured: Iterable[str]) -> str:
        """The least error, with handicaps. A tie goes to the `favoured` methods.

        A few errors are a noisy guide. Shifting hedges between the others, so they must beat it by
        a standard error, in enough tests.
        """
        rivals = self.means if self.enough else ()
        handicaps = {name: self.log_ratio(name, SHIFT)[1] for name in rivals}
        handicaps |= {SHIFT: 0} | {name: -_TIES[name] for name in favoured}
        return min(handicaps, key=lambda name: np.log(self.means[name]) + handicaps[name])

    def log_ratio(self, method: str, other: str) -> tuple[float, float]:
        """Of two methods' errors, with its standard error."""
        own, others = (self._parts[name] / self.means[name] for name in (method, other))
        error = (own - others).std() * len(own) ** 0.5 if len(own) > 1 else torch.tensor(np.inf)
        return np.log(self.means[method] / self.means[other]), error.item()

    def interval(self, method: str, other: str) -> tuple[float, float]:
        centre, error = self.log_ratio(method, other)
        reach = student.ppf(0.975, len(self._parts[method]) - 1) * error
        return float(np.exp(centre - reach)), float(np.exp(centre + reach))
