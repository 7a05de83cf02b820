"""Where the dictionary starts: k-means clusters, in the simplest form that the data supports."""

import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

import torch
from sklearn.cluster import KMeans
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits
from torch import Tensor

from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components
from dyngmm.core.row_sums import RowSums, row_sums
from dyngmm.core.splines import evaluate_spline, spline_basis
from dyngmm.parallel import in_threads

_START_ROWS = 20_000
_TINY = 1e-10


class Tying(NamedTuple):
    shared: bool  # one covariance for all components
    round: bool  # a multiple of the identity


TYINGS = {
    "full": Tying(shared=False, round=False),
    "tied": Tying(shared=True, round=False),
    "spherical": Tying(shared=False, round=True),
    "tied_spherical": Tying(shared=True, round=True),
}


class Form(NamedTuple):
    """How free a mixture is: the tying, and the number of spline coefficients of each part."""

    tying: Tying
    means: int = 1
    covariances: int = 1
    weights: int | None = None  # None: each snapshot has its own


class Candidate(NamedTuple):
    bic: float
    form: Form
    components: Components
    memberships: Tensor  # [W, K, n]: each row's probability of each component


def kmeans_start(
    batch: PaddedSnapshots, count: int, tyings: Iterable[Tying], em_steps: int, seed: int
) -> Components:
    """The clusters' means and covariances, under the tying with the lowest BIC.

    Clusters do not overlap, so they are narrower than components; EM steps mend that.
    """
    batch = batch.thinned(_START_ROWS)
    memberships = kmeans_memberships(batch, count, seed)
    candidates = in_threads(lambda tying: run_em(batch, memberships, Form(tying), em_steps), tyings)
    return min(candidates, key=lambda candidate: candidate.bic).components


def kmeans_memberships(batch: PaddedSnapshots, count: int, seed: int) -> Tensor:
    rows = batch.rows.numpy()
    # One thread, since the order of a parallel sum would make the result vary between runs.
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        kmeans = KMeans(count, n_init=4, random_state=seed)
        labels = kmeans.fit_predict(rows)
    memberships = batch.x.new_zeros(*batch.x.shape[:2], count)
    memberships[batch.mask] = torch.eye(count).to(memberships)[labels]
    return memberships.mT


def run_em(batch: PaddedSnapshots, memberships: Tensor, form: Form, steps: int) -> Candidate:
    """Stop early if the remaining steps could not gain a few units of BIC between them."""
    sums = row_sums(batch, memberships.shape[1])
    current = _em_step(sums, memberships, form)
    for _ in range(steps):
        previous, current = current, _em_step(sums, current.memberships, form)
        if abs(previous.bic - current.bic) < 3 / steps:
            break
    return current


def _em_step(sums: RowSums, memberships: Tensor, form: Form) -> Candidate:
    """Fit a mixture of this form to the memberships, score it, and update them."""
    batch, counts = sums.rows, memberships.sum(-1)
    means = fit_mean_paths(batch, memberships, form.means)
    scatter = sums.scatter(evaluate_spline(means, batch.times), memberships)
    components = Components(means, _covariance_paths(scatter, counts, batch.times, form))
    basis = spline_basis(batch.times, form.weights) if form.weights else None
    shares = (counts if basis is None else basis.T @ counts) + 0.5 / counts.shape[1]
    weights = shares / shares.sum(1, keepdim=True)
    weights = weights if basis is None else basis @ weights

    joint = sums.log_joint(*components.at(batch.times), weights)
    peak, mask = joint.amax(1, keepdim=True), batch.mask[:, None]
    total = joint.sub_(peak).exp_().sum(1, keepdim=True)
    marginal = peak + total.log()
    free = components.free_parameters + shares[:, 1:].numel()
    bic = free * math.log(batch.sizes.sum()) - 2 * (marginal * mask).sum().item()
    return Candidate(bic, form, components, joint.mul_(mask / total))


def fit_mean_paths(batch: PaddedSnapshots, memberships: Tensor, size: int) -> Tensor:
    """`[size, K, d]` spline coefficients."""
    return _fit_spline(batch.times, memberships.sum(-1), memberships @ batch.x, size, 0.01)


def _fit_spline(t: Tensor, counts: Tensor, sums: Tensor, size: int, stiffness: float) -> Tensor:
    """Least squares for the averages `sums / counts`: `[W, K, p]` to `[size, K, p]`.

    A penalty on the coefficients' differences holds a path level where it has no rows.
    """
    basis = spline_basis(t, size)
    identity = torch.eye(size).to(basis)
    steps = identity.diff(dim=0)
    normal = (basis.T * counts.T[:, None]) @ basis + stiffness * steps.T @ steps + _TINY * identity
    return torch.linalg.solve(normal, basis.T @ sums.transpose(0, 1)).transpose(0, 1)


def _covariance_paths(scatter: Tensor, counts: Tensor, times: Tensor, form: Form) -> Tensor:
    """Each covariance also gets two rows' worth of the pooled variances, so none is singular."""
    d = scatter.shape[-1]
    prior = torch.diag(scatter.sum((0, 1)).diagonal() / counts.sum() + 1e-6)
    scatter, counts = scatter + 2 * prior / len(times), counts + 2 / len(times)
    if form.tying.shared:
        scatter, counts = scatter.sum(1, keepdim=True), counts.sum(1, keepdim=True)
    if form.tying.round:
        scatter = scatter.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None] / d
    average = scatter.sum(0) / counts.sum(0)[:, None, None]
    if form.covariances == 1:
        return average[None]
    paths = _fit_spline(times, counts, scatter.flatten(2), form.covariances, 2.0)
    change = paths.unflatten(2, average.shape[1:]) - average
    # Cut short any change that would take a variance below a tenth of the average's.
    whiten = torch.linalg.cholesky(average).inverse()
    deepest = -torch.linalg.eigvalsh(whiten @ change @ whiten.mT)[..., :1, None]
    return average + change * 0.9 / deepest.clamp_min(0.9)
