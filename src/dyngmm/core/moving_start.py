"""Where moving components start: a search by EM, with the smoothness chosen by BIC.

Paths that cross trap a single start, since k-means makes them bounce off each other instead.
So the search also relabels the components after a time, and keeps the change if it fits better.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.splines import evaluate_spline
from dyngmm.core.starts import Candidate, Form, Tying, fit_mean_paths, kmeans_memberships, run_em

_SEARCH_ROWS = 6000
_RELABELLINGS = 12
_TRIAL_STEPS, _FINAL_STEPS = 15, 100


def moving_start(
    batch: PaddedSnapshots, count: int, tyings: Sequence[Tying], sizes: Sequence[int], seed: int
) -> Components:
    """`sizes` are the numbers of spline coefficients to try; fewer is smoother."""
    batch = batch.thinned(_SEARCH_ROWS)
    distinct = len(batch.times.unique())
    sizes = [size for size in sorted(sizes) if size <= distinct] or [distinct]
    generator = torch.Generator().manual_seed(seed)

    starts = []
    for size in sorted({sizes[0], *sizes[1::2]}):
        memberships = kmeans_memberships(_detrended(batch, size), count, seed)
        form = Form(tyings[-1], means=size, weights=sizes[len(sizes) // 2] if size == 1 else 1)
        start = run_em(batch, memberships, form, _TRIAL_STEPS)
        starts.append(_untangle(batch, start, generator) if size > 1 else start)

    options = {
        "tying": tyings,
        "means": sizes,
        "covariances": sorted({1, *sizes[:4]}),
        "weights": sorted({1, *sizes}),
    }
    finalists = [_choose_form(batch, start, options) for start in sorted(starts, key=_bic)[:2]]
    return _choose_form(batch, min(finalists, key=_bic), options).components


def _bic(candidate: Candidate) -> float:
    return candidate.bic


def _untangle(batch: PaddedSnapshots, best: Candidate, generator: torch.Generator) -> Candidate:
    """Try other labels after the times at which two paths come closest, and after random times."""
    count = best.memberships.shape[1]
    for attempt in range(_RELABELLINGS if count > 1 else 0):
        cut = torch.rand((), generator=generator, dtype=batch.times.dtype) * 0.6 + 0.2
        if attempt % 2:
            order = torch.randperm(count, generator=generator)
        else:
            order = _by_momentum(best.components, cut)
        later = (batch.times > cut)[:, None, None]
        relabelled = torch.where(later, best.memberships[:, order], best.memberships)
        best = min(best, run_em(batch, relabelled, best.form, _TRIAL_STEPS), key=_bic)
    return best


def _by_momentum(components: Components, cut: Tensor) -> Tensor:
    """The labels under which the paths swap sides at `cut`, as if they had all crossed there."""
    means = evaluate_spline(components.means, torch.stack([cut / 2, (1 + cut) / 2]))
    before, after = means - means.mean(1, keepdim=True)
    axis = torch.linalg.svd(before, full_matrices=False).Vh[0]
    order = torch.empty(len(before), dtype=torch.long)
    order[(before @ axis).argsort()] = (after @ axis).argsort(descending=True)
    return order


def _choose_form(
    batch: PaddedSnapshots, best: Candidate, options: dict[str, Sequence]
) -> Candidate:
    """Give each part of the form in turn the value with the lowest BIC, then converge."""
    for part, values in options.items():
        forms = [best.form._replace(**{part: value}) for value in values]
        best = min((run_em(batch, best.memberships, f, _TRIAL_STEPS) for f in forms), key=_bic)
    return run_em(batch, best.memberships, best.form, _FINAL_STEPS)


def _detrended(batch: PaddedSnapshots, size: int) -> PaddedSnapshots:
    trend = fit_mean_paths(batch, batch.mask[:, None].to(batch.x), size)
    return batch._replace(x=batch.x - evaluate_spline(trend, batch.times))
