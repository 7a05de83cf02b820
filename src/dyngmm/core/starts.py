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

from dyngmm.core.batch import Batch
from dyngmm.core.dictionary import Components
from dyngmm.core.gaussians import log_densities
from dyngmm.core.splines import evaluate_spline, spline_basis

_KMEANS_ROWS = 20_000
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
    weights: int = 1


class Candidate(NamedTuple):
    bic: float
    form: Form
    components: Components
    memberships: Tensor  # [W, K, n]: each row's probability of each component


def kmeans_start(batch: Batch, count: int, tyings: Iterable[Tying], seed: int) -> Components:
    """The clusters' means and covariances, under the tying with the lowest BIC."""
    memberships = kmeans_memberships(batch, count, seed)
    candidates = [em_step(batch, memberships, Form(tying)) for tying in tyings]
    return min(candidates, key=lambda candidate: candidate.bic).components


def kmeans_memberships(batch: Batch, count: int, seed: int) -> Tensor:
    rows = batch.rows.numpy()
    # One thread, since the order of a parallel sum would make the result vary between runs.
    with (
        threadpool_limits(1),
        warnings.catch_warnings(action="ignore", category=ConvergenceWarning),
    ):
        kmeans = KMeans(count, n_init=4, random_state=seed)
        labels = kmeans.fit(rows[:: math.ceil(len(rows) / _KMEANS_ROWS)]).predict(rows)
    memberships = batch.x.new_zeros(*batch.x.shape[:2], count)
    memberships[batch.mask] = torch.eye(count).to(memberships)[labels]
    return memberships.mT


def em_step(batch: Batch, memberships: Tensor, form: Form) -> Candidate:
    """Fit a mixture of this form to the memberships, score it, and update them."""
    counts = memberships.sum(-1)
    means = fit_mean_paths(batch, memberships, form.means)
    centred = batch.x[:, None] - evaluate_spline(means, batch.times)[:, :, None]
    scatter = (memberships[..., None] * centred).mT @ centred
    components = Components(means, _covariance_paths(scatter, counts, batch.times, form))
    shares = spline_basis(batch.times, form.weights).T @ counts + _TINY
    weights = evaluate_spline(shares / shares.sum(1, keepdim=True), batch.times)

    joint = log_densities(batch.x, *components.at(batch.times)) + weights.log()[..., None]
    marginal = joint.logsumexp(1, keepdim=True)
    mask = batch.mask[:, None]
    free = means.numel() + _free_entries(components.covariances) + shares[:, 1:].numel()
    bic = free * math.log(batch.sizes.sum()) - 2 * (marginal * mask).sum().item()
    return Candidate(bic, form, components, (joint - marginal).exp() * mask)


def fit_mean_paths(batch: Batch, memberships: Tensor, size: int) -> Tensor:
    """Weighted least squares for `[size, K, d]` spline coefficients.

    A slight penalty on their differences holds a path level where its component has no rows.
    """
    basis = spline_basis(batch.times, size)
    identity = torch.eye(size).to(basis)
    steps = identity.diff(dim=0)
    normal = (basis.T * memberships.sum(-1).T[:, None]) @ basis
    moments = basis.T @ (memberships @ batch.x).transpose(0, 1)
    penalty = 0.01 * steps.T @ steps + _TINY * identity
    return torch.linalg.solve(normal + penalty, moments).transpose(0, 1)


def _covariance_paths(scatter: Tensor, counts: Tensor, times: Tensor, form: Form) -> Tensor:
    """Local averages of the scatter, each with two rows' worth of the pooled variances."""
    d = scatter.shape[-1]
    pooled = scatter.sum((0, 1)).diagonal() / counts.sum()
    prior = torch.diag(pooled + 1e-6)
    if form.tying.shared:
        scatter, counts = scatter.sum(1, keepdim=True), counts.sum(1, keepdim=True)
    basis = spline_basis(times, form.covariances).T
    covariances = torch.tensordot(basis, scatter, dims=1) + 2 * prior
    covariances = covariances / (basis @ counts + 2)[..., None, None]
    if form.tying.round:
        return covariances.diagonal(dim1=-2, dim2=-1).sum(-1)[..., None, None] / d
    return covariances


def _free_entries(covariances: Tensor) -> int:
    return int(torch.ones_like(covariances).tril().sum())
