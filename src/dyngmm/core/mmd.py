"""The squared MMD between a sample and a Gaussian mixture, in closed form.

With the kernel k(x, y) = exp(-|x - y|^2 / 2 sigma^2) and mixture weights a,

    MMD^2 = a' I a - 2 a' J + a constant of the sample.

Both are means of the kernel over a Gaussian. With a gap g between the centres, a covariance C and
P = (C + sigma^2 Id)^-1, that mean is

    e = det(sigma^2 P)^(1/2) exp(-g' P g / 2),   de/dg = -e P g,   de/dC = e (P g g' P - P) / 2.

P has the eigenvectors of C whatever sigma is, so one eigendecomposition serves all snapshots.
Shapes: W snapshots, K components, d features; means `[W or 1, K, d]`, sigma `[W]`.
"""

import math
from functools import cached_property
from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from dyngmm.core import quadratics
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.gaussians import log_densities

_CACHED_VALUES = 2**16


class KernelSample:
    """Snapshots with the bandwidth of each, and what J needs of them for any components."""

    def __init__(self, rows: PaddedSnapshots, sigma: Tensor) -> None:
        self.rows, self.sigma = rows, sigma

    @cached_property
    def monomials(self) -> Tensor:
        return quadratics.monomials(self.rows)


def component_gram(means: Tensor, covariances: Tensor, sigma: Tensor) -> Tensor:
    """I, `[W, K, K]`: the mean kernel between draws from two components."""
    gaps = means[:, :, None] - means[:, None]
    sums = covariances[:, :, None] + covariances[:, None]
    if len(gaps) == len(sums) == 1:
        return _MeanKernel.apply(gaps[0], sums[0], sigma.square()).permute(2, 0, 1).contiguous()
    return _MeanKernel.apply(gaps, sums, sigma.square()[:, None, None, None, None])[..., 0]


def sample_affinity(sample: KernelSample, means: Tensor, covariances: Tensor) -> Tensor:
    """J, `[W, K]`: the mean kernel between a snapshot's rows and draws from a component."""
    (count, d), rows, sigma = means.shape[-2:], sample.rows, sample.sigma
    if quadratics.are_cheaper(count, d):
        with_gradient = torch.is_grad_enabled() and means.requires_grad | covariances.requires_grad
        sums = _KernelSums.apply(means, covariances, sigma, sample.monomials, with_gradient)
    else:
        blurred = covariances + sigma[:, None, None, None] ** 2 * torch.eye(d).to(sigma)
        log_mass = d * (sigma.log() + math.log(2 * math.pi) / 2)  # the kernel's integral
        kernel = (log_densities(rows.x, means, blurred) + log_mass[:, None, None]).exp_()
        sums = (kernel @ rows.mask.to(sigma)[..., None])[..., 0]
    return sums / rows.sizes[:, None]


def bound_terms(
    rows: PaddedSnapshots, means: Tensor, covariances: Tensor, limits: Tensor
) -> tuple[Tensor, Tensor]:
    """What I and J gain if the kernel also counts the `limits`, `[2, d]`, that both x and y pass.

    The MMD then holds the mixture to each snapshot's share of rows past each limit.
    """
    sides, features = limits.isfinite().nonzero().T
    signs, ends = 2 * sides - 1, limits[sides, features]
    sds = covariances.diagonal(0, -2, -1)[..., features].sqrt()
    masses = torch.special.ndtr(signs * (means[..., features] - ends) / sds)  # [W or 1, K, limits]
    past = (signs * (rows.x[..., features] - ends) > 0) & rows.mask[..., None]
    shares = past.sum(1).to(means) / rows.sizes[:, None]
    return masses @ masses.mT, (masses @ shares[..., None])[..., 0]


class _MeanKernel(torch.autograd.Function):
    """e, `[..., W]`, for gaps `[..., d]`, covariances `[..., d, d]` and W values of sigma^2."""

    @staticmethod
    def forward(context: Any, gaps: Tensor, covariances: Tensor, variances: Tensor) -> Tensor:
        widths, axes = torch.linalg.eigh(covariances)
        precision = (widths[..., None] + variances).reciprocal_()  # [..., d, W], along the axes
        turned = torch.einsum("...i,...ij->...j", gaps, axes)[..., None]
        pulls = turned * precision  # P g
        kernel = (turned * pulls).sum(-2).mul_(-0.5).exp_()
        kernel *= (variances * precision).prod(-2).sqrt_()
        context.save_for_backward(kernel, pulls, precision, axes)
        context.gaps_shape = gaps.shape
        return kernel

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor, Tensor, None]:
        kernel, pulls, precision, axes = context.saved_tensors
        weight = (upstream * kernel)[..., None, :]
        weighted = weight * pulls
        of_gaps = -torch.einsum("...ij,...j->...i", axes, weighted.sum(-1))
        turned = weighted @ pulls.mT - (weight * precision).sum(-1).diag_embed()
        of_covariances = axes @ turned.sum_to_size(axes.shape) @ axes.mT / 2
        return of_gaps.sum_to_size(context.gaps_shape), of_covariances, None


class _KernelSums(torch.autograd.Function):
    """The sum of e over each snapshot's rows, `[W, K]`. Its gradient needs only their moments."""

    @staticmethod
    def forward(
        context: Any,
        means: Tensor,
        covariances: Tensor,
        sigma: Tensor,
        monomials: Tensor,
        with_gradient: bool,
    ) -> Tensor:
        widths, axes = torch.linalg.eigh(covariances)
        variances = sigma.square()[:, None, None]
        along_axes = 1 / (widths + variances)
        precision = (axes * along_axes[..., None, :]) @ axes.mT
        to_gap = quadratics.gap_matrix(means)
        to_pull = precision @ to_gap  # times z, it gives P g
        log_peak = (variances * along_axes).log().sum(-1) / 2
        coefficients = quadratics.coefficients(to_gap.mT @ to_pull, log_peak)

        wanted = monomials if with_gradient else monomials[:, :1]
        at_once = max(_CACHED_VALUES // (means.shape[1] * monomials.shape[2]), 1)
        blocks = zip(*(x.split(at_once) for x in (coefficients, monomials, wanted)), strict=True)
        moments = torch.cat([c.bmm(terms).exp_().bmm(by.mT) for c, terms, by in blocks])
        context.save_for_backward(moments, to_pull, precision)
        context.shapes = means.shape, covariances.shape
        return moments[..., 0].clone()

    @staticmethod
    @once_differentiable
    def backward(context: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        moments, to_pull, precision = context.saved_tensors
        outer = quadratics.outer_products(upstream[..., None] * moments, precision.shape[-1])
        pulled = to_pull @ outer
        of_covariances = (pulled @ to_pull.mT - outer[..., :1, :1] * precision) / 2
        gradients = map(Tensor.sum_to_size, (pulled[..., 0], of_covariances), context.shapes)
        return *gradients, None, None, None
