"""Where moving components start: a search by EM, with the smoothness chosen by BIC.

Paths that cross trap a single start, since k-means makes them bounce off each other instead.
So the search also relabels the components after a time, and keeps the change if it fits better.
"""

import itertools
from collections.abc import Sequence

import torch
from torch import Tensor

from dyngmm.core.batch import Batch
from dyngmm.core.dictionary import Components
from dyngmm.core.splines import evaluate_spline
from dyngmm.core.starts import Candidate, Form, Tying, em_step, fit_mean_paths, kmeans_memberships

_SEARCH_ROWS = 6000
_RELABELLINGS = 12
_TRIAL_STEPS, _FINAL_STEPS = 15, 200


def moving_start(
    batch: Batch, count: int, tyings: Sequence[Tying], sizes: Sequence[int], seed: int
) -> Components:
    """`sizes` are the numbers of spline coefficients to try; fewer is smoother."""
    batch = _thinned(batch)
    distinct = len(batch.times.unique())
    sizes = [size for size in sorted(sizes) if size <= distinct] or [distinct]
    generator = torch.Generator().manual_seed(seed)

    starts = []
    for size in sorted({sizes[0], *sizes[1::2]}):
        memberships = kmeans_memberships(_detrended(batch, size), count, seed)
        form = Form(tyings[-1], means=size, weights=sizes[len(sizes) // 2] if size == 1 else 1)
        start = _em(batch, memberships, form, _TRIAL_STEPS)
        starts.append(_untangle(batch, start, generator) if size > 1 else start)

    options = {
        "tying": tyings,
        "means": sizes,
        "covariances": sorted({1, *sizes[:4]}),
        "weights": sorted({1, *sizes}),
    }
    finalists = [_choose_form(batch, start, options) for start in sorted(starts, key=_bic)[:2]]
    best = min(finalists, key=_bic)
    return _em(batch, best.memberships, best.form, _FINAL_STEPS).components


def _bic(candidate: Candidate) -> float:
    return candidate.bic


def _em(batch: Batch, memberships: Tensor, form: Form, steps: int) -> Candidate:
    current = em_step(batch, memberships, form)
    for _ in range(steps):
        previous, current = current, em_step(batch, current.memberships, form)
        if abs(previous.bic - current.bic) < 3 / steps:
            break
    return current


def _untangle(batch: Batch, best: Candidate, generator: torch.Generator) -> Candidate:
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
        best = min(best, _em(batch, relabelled, best.form, _TRIAL_STEPS), key=_bic)
    return best


def _by_momentum(components: Components, cut: Tensor) -> Tensor:
    """The labels under which the paths swap sides at `cut`, as if they had all crossed there."""
    means = evaluate_spline(components.means, torch.stack([cut / 2, (1 + cut) / 2]))
    before, after = means - means.mean(1, keepdim=True)
    axis = torch.linalg.svd(before, full_matrices=False).Vh[0]
    order = torch.empty(len(before), dtype=torch.long)
    order[(before @ axis).argsort()] = (after @ axis).argsort(descending=True)
    return order


def _choose_form(batch: Batch, best: Candidate, options: dict[str, Sequence]) -> Candidate:
    """Change one part of the form at a time, while the BIC falls."""
    for _, (part, values) in itertools.product(range(2), options.items()):
        forms = [best.form._replace(**{part: value}) for value in values]
        best = min((_em(batch, best.memberships, form, _TRIAL_STEPS) for form in forms), key=_bic)
    return best


def _detrended(batch: Batch, size: int) -> Batch:
    trend = fit_mean_paths(batch, batch.mask[:, None].to(batch.x), size)
    return batch._replace(x=batch.x - evaluate_spline(trend, batch.times))


def _thinned(batch: Batch) -> Batch:
    """The reference sample's rows are in random order, so the first few are a fair sample."""
    rows = max(_SEARCH_ROWS // len(batch.x), 1)
    return Batch(batch.x[:, :rows], batch.sizes.clamp_max(rows), batch.times)
