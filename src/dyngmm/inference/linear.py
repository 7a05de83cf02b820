"""The linear model behind every comparison, with HC3 errors, for many outcomes and labellings.

Each column of y has its own regression, on the people who have a value in it:

    y = beta x + Z gamma + own baseline + e.

With x~ and y~ the residuals of x and y on the other terms (Frisch, Waugh and Lovell),

    beta = x~' y~ / x~' x~,    Var beta = sum x~^2 e^2 / (1 - h)^2 / (x~' x~)^2,

where h is the leverage. The cost is linear in people, outcomes and labellings.
"""

from typing import NamedTuple

import numpy as np

from dyngmm.parallel import in_threads

FEWEST_FLAGGED = 3  # missing values; an indicator of fewer would all but drop those people
FEWEST_KNOWN = 4  # values, to adjust for a variable at all
TIE = 1e-4  # between scores, which are resampled in single precision
_CELLS = 2**16  # outcomes x labellings x people at a time, to stay in the cache
_NO_ROOM = 1e-4  # 1 - leverage: one person then decides the estimate, and it has no error


class Fit(NamedTuple):
    """The coefficient of x for M outcomes. A score is its t statistic on the normal scale."""

    estimate: np.ndarray  # [M]; NaN where the people present cannot give one with its error
    error: np.ndarray  # [M]
    freedom: np.ndarray  # [M]
    scores: np.ndarray  # [1 + B, M]: observed, and under each labelling
    centred_scores: np.ndarray  # [B, M]: the same, once the estimated effect is taken out

    def select(self, columns: np.ndarray | slice) -> "Fit":
        return Fit(*(part[..., columns] for part in self))

    @staticmethod
    def joined(fits: "list[Fit]") -> "Fit":
        return Fit(*(np.concatenate(parts, -1) for parts in zip(*fits, strict=True)))

    def score_at(self, value: float) -> np.ndarray:
        """The score of the hypothesis that the effect is this value."""
        return _scores(self.estimate - value, self.error**2, self.freedom)

    def margin(self, score: np.ndarray) -> np.ndarray:
        """The distance from the estimate at which the score would be so large."""
        return self.error * np.sqrt(self.freedom * np.expm1(score**2 / (self.freedom - 0.5)))


class Adjustment(NamedTuple):
    """An orthonormal basis of each outcome's other terms, on the people who count in it."""

    basis: np.ndarray  # [M, n, p]
    present: np.ndarray  # [M, n], bool

    @classmethod
    def of(cls, y: np.ndarray, shared: np.ndarray, baseline: np.ndarray | None) -> "Adjustment":
        """From `[n, M]` outcomes and baselines, which may hold NaN, and `[n, q]` shared terms."""
        present = ~np.isnan(y.T)
        terms = [np.broadcast_to(shared, (len(present), *shared.shape))]
        if baseline is not None:
            terms.append(with_missing_filled(baseline.T, present))
        basis, sizes, _ = np.linalg.svd(np.concatenate(terms, 2) * present[..., None], False)
        basis *= (sizes > 1e-9)[:, None]
        # Someone alone in a category is fitted exactly, and says nothing about x.
        present &= np.square(basis).sum(2) < 1 - 1e-9
        return cls(basis * present[..., None], present)

    def residuals(self, y: np.ndarray) -> np.ndarray:
        """`[M, n]`, with zeros for those who do not count."""
        known = np.where(self.present, y.T, 0)
        rest = known - (self.basis @ (known[:, None] @ self.basis).mT)[..., 0]
        is_rounding = np.abs(rest).max(1) <= 1e-10 * np.abs(known).max(1)
        return np.where(is_rounding[:, None], 0, rest)


def with_missing_filled(values: np.ndarray, present: np.ndarray) -> np.ndarray:
    """`[..., n, 2]`: the standardised values with the mean for NaN, and an indicator of NaN."""
    known, missing = present & ~np.isnan(values), present & np.isnan(values)
    count = known.sum(-1, keepdims=True)
    mean = np.where(known, values, 0).sum(-1, keepdims=True) / count.clip(1)
    centred = np.where(known, values - mean, 0)
    size = np.abs(centred).max(-1, keepdims=True)
    usable = count >= FEWEST_KNOWN
    filled = centred / np.where(usable & (size > 1e-10 * np.abs(mean)), size, np.inf)
    flagged = missing & usable & (missing.sum(-1, keepdims=True) >= FEWEST_FLAGGED)
    return np.stack([filled, flagged], -1)


def regress(
    y: np.ndarray, labellings: np.ndarray, shared: np.ndarray, baseline: np.ndarray | None = None
) -> Fit:
    """Fit `[n, M]` outcomes. Row 0 of the `[1 + B, n]` labellings is x as observed."""
    at_once = max(2**22 // (len(y) * (shared.shape[1] + 2)), 1)
    parts = [slice(first, first + at_once) for first in range(0, y.shape[1], at_once)]
    baselines = [None if baseline is None else baseline[:, part] for part in parts]
    pairs = zip(parts, baselines, strict=True)
    return Fit.joined(
        [
            _regress(y[:, part], labellings, Adjustment.of(y[:, part], shared, before))
            for part, before in pairs
        ]
    )


def _regress(y: np.ndarray, labellings: np.ndarray, adjustment: Adjustment) -> Fit:
    x, rest = labellings[:1].astype(float), adjustment.residuals(y)
    estimate, variance, freedom = (
        part[:, 0, 0] for part in _coefficients(x, rest[..., None], adjustment)
    )
    errors = rest - np.nan_to_num(estimate)[:, None] * adjustment.residuals(x.T)
    both = np.stack([rest, errors], 2)
    both = (both / np.abs(both).max(1, keepdims=True).clip(1e-300)).astype(np.float32)
    single = Adjustment(adjustment.basis.astype(np.float32), adjustment.present)

    draws = min(max(_CELLS // len(y), 8), len(labellings))
    outcomes = max(_CELLS // (draws * len(y)), 1)

    def of_block(first: int) -> np.ndarray:
        block, found = labellings[first : first + draws].astype(np.float32), []
        for part in (slice(start, start + outcomes) for start in range(0, len(rest), outcomes)):
            terms = Adjustment(single.basis[part], single.present[part])
            found.append(_scores(*_coefficients(block, both[part], terms)))
        return np.concatenate(found)

    blocks = range(0, len(labellings), draws)
    scores = np.hstack(list((in_threads if len(blocks) > 1 else map)(of_block, blocks)))
    estimate[np.isnan(scores[:, 0, 0])] = np.nan
    scores[np.isnan(estimate)] = np.nan
    return Fit(estimate, np.sqrt(variance), freedom, scores[..., 0].T, scores[:, 1:, 1].T)


def _coefficients(
    x: np.ndarray, y: np.ndarray, adjustment: Adjustment
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Beta, its variance and its degrees of freedom, for x `[b, n]` and residuals `[M, n, k]`."""
    basis, present = adjustment
    rest = x * present[:, None].astype(x.dtype)  # [M, b, n]
    rest -= (x @ basis) @ basis.mT
    squares = np.square(rest)
    total = squares @ np.ones((x.shape[1], 1), x.dtype)
    usable, total = total > 1e-3, total.clip(1e-3)
    room = squares * (-1 / total)
    room += 1 - np.square(basis).sum(2)[:, None]
    usable &= room.min(2, keepdims=True) > _NO_ROOM
    weight = squares / np.square(room, out=room).clip(_NO_ROOM**2, out=room)

    beta = np.where(usable, rest @ y / total, np.nan)
    # sum weight (y - beta x~)^2, expanded so that no [M, b, n, k] array is needed
    spread = weight @ np.square(y) + np.square(beta) * np.vecdot(weight, squares)[..., None]
    spread -= 2 * beta * (np.multiply(weight, rest, out=weight) @ y)
    # Satterthwaite: about the number of people on whom the estimate rests, less what it uses up
    freedom = total**2 / np.vecdot(squares, squares)[..., None].clip(1e-12) - 0.5
    return beta, spread.clip(0) / total**2, freedom.clip(1)


def _scores(beta: np.ndarray, variance: np.ndarray, freedom: np.ndarray) -> np.ndarray:
    """Wallace's normal form of t, which makes scores from few and from many people comparable."""
    t_squared = np.square(beta) / variance.clip(1e-12)
    return np.sign(beta) * np.sqrt((freedom - 0.5) * np.log1p(t_squared / freedom))
