"""The two-sample MMD test, with a Gaussian kernel as wide as the pooled median distance.

The statistic is the scaled V-statistic T = n m / (n + m) MMD². The doubly centred kernel matrix
is factored once as F F', after which a draw of T costs one product with F, whose rank is small.
"""

from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg.lapack import dpstrf
from scipy.spatial.distance import pdist, squareform

from dyngmm.errors import InputError
from dyngmm.inference.presence import FEWEST
from dyngmm.inference.resampling import Calibration, multipliers, p_values, relabellings

MOST_POINTS = 15_000  # the kernel matrix then takes 1.8 GB
_KERNEL_ERROR = 1e-12


class MmdResult(NamedTuple):
    """What `mmd_test` returns."""

    statistic: float
    pvalue: float


class Embedding(NamedTuple):
    """The kernel features of several variables, side by side. Group labels play no part."""

    present: np.ndarray  # [n], bool
    features: np.ndarray  # [n, sum of ranks]; zero for those absent
    starts: np.ndarray  # each variable's first column

    @classmethod
    def of(cls, variables: Sequence[np.ndarray], present: np.ndarray) -> "Embedding":
        """From one `[n, d]` array per variable."""
        factors = [_centred_factor(variable[present]) for variable in variables]
        starts = np.cumsum([0, *(factor.shape[1] for factor in factors)])
        features = np.zeros((len(present), starts[-1]))
        features[present] = np.hstack(factors)
        return cls(present, features, starts[:-1])


class MmdResampler:
    """One set of draws for all embeddings, so that each individual is resampled whole."""

    def __init__(
        self, first: np.ndarray, calibration: Calibration, resamples: int, seed: int
    ) -> None:
        rng = np.random.default_rng(seed)
        self._first, self._wild = first, calibration == "wild"
        if self._wild:
            self._draws = multipliers(len(first), resamples, rng).astype(float)
        else:
            self._draws = relabellings(first, resamples, rng).astype(float)

    def statistics(self, embedding: Embedding) -> np.ndarray:
        """T, `[1 + resamples, variables]`; NaN where a group has too few present."""
        present, features, starts = embedding
        n = present.sum()
        if self._wild:
            size = self._first[present].sum(keepdims=True)
            sums = self._draws @ (features * (self._first - size / n)[:, None])
        else:
            size = self._draws @ present
            sums = self._draws @ features
        # The features sum to zero, so the gap between the groups' means is sums n / pairs.
        pairs = np.where(np.minimum(size, n - size) >= FEWEST, size * (n - size), np.nan)
        return np.add.reduceat(np.square(sums, out=sums), starts, axis=1) * (n / pairs)[:, None]


def mmd_test(
    x: ArrayLike,
    y: ArrayLike,
    calibration: Calibration = "wild",
    n_resamples: int = 999,
    seed: int = 0,
) -> MmdResult:
    """Test whether two independent samples, `[n]` or `[n, d]`, come from one distribution.

    `calibration="wild"` puts Rademacher multipliers on the doubly centred kernel matrix.
    `"permutation"` is exact, and the better choice for small samples. Features are not rescaled.

    >>> import dyngmm
    >>> dyngmm.mmd_test(range(10), range(20, 30), "permutation").pvalue < 0.01
    True
    >>> dyngmm.mmd_test([1, 1, 1], [1, 1]).pvalue
    1.0
    """
    first, second = _sample(x, "x"), _sample(y, "y")
    if first.shape[1] != second.shape[1]:
        raise InputError(
            f"x has {first.shape[1]} feature(s) and y has {second.shape[1]}. Give both the same."
        )
    if calibration not in get_args(Calibration):
        raise InputError(f"There is no calibration={calibration!r}. Use 'wild' or 'permutation'.")
    for name, value, least in (("n_resamples", n_resamples, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name}={value!r} is not valid. Give a whole number from {least}.")
    pooled = np.vstack([first, second])
    if len(pooled) > MOST_POINTS:
        raise InputError(f"x and y have over {MOST_POINTS:,} points together. Test a subsample.")
    resampler = MmdResampler(np.arange(len(pooled)) < len(first), calibration, n_resamples, seed)
    statistics = resampler.statistics(Embedding.of([pooled], np.ones(len(pooled), bool)))
    return MmdResult(float(statistics[0, 0]), float(p_values(statistics)[0]))


def _centred_factor(points: np.ndarray) -> np.ndarray:
    """F with F F' = H K H, by a pivoted Cholesky factorisation that stops at rounding error."""
    _, exponent = np.frexp(np.abs(points).max())
    distances = pdist(np.ldexp(points, -exponent))  # rescaled, so that no square overflows
    if not distances.any():
        return np.zeros((len(points), 1))
    # Ties can make the median zero; then it is taken among the pairs that differ.
    distances /= np.median(distances) or np.median(distances[distances > 0])
    kernel = squareform(np.exp(-0.5 * np.square(distances.clip(max=30))))
    np.fill_diagonal(kernel, 1)
    lower, pivots, rank, _ = dpstrf(kernel.T, _KERNEL_ERROR, lower=True, overwrite_a=True)
    factor = np.tril(lower[:, :rank])[np.argsort(pivots)]
    return factor - factor.mean(0)


def _sample(values: ArrayLike, name: str) -> np.ndarray:
    try:
        sample = np.asarray(values).astype(float, casting="same_kind")
    except (TypeError, ValueError, RuntimeError):
        raise InputError(f"{name} is no array of real numbers. Give [n] or [n, d].") from None
    if sample.ndim not in (1, 2) or len(sample) < FEWEST or not sample.size:
        raise InputError(
            f"{name} has the shape {list(sample.shape)}. Give [n] or [n, d], with n >= {FEWEST}."
        )
    if not np.isfinite(sample).all():
        raise InputError(f"{name} holds NaN or infinity. Remove those rows.")
    return sample.reshape(len(sample), -1)
