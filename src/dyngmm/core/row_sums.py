"""What a mixture's likelihood needs of the rows of W snapshots, for K components."""

from torch import Tensor

from dyngmm.core import quadratics
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.gaussians import block_rows, log_densities, whitening


class RowSums:
    """The two sums over rows that an EM step takes."""

    def __init__(self, rows: PaddedSnapshots) -> None:
        self.rows = rows

    def scatter(self, means: Tensor, memberships: Tensor) -> Tensor:
        """`[W, K, d, d]`: the outer products about each mean, summed by the memberships."""
        x = self.rows.x
        size, total = block_rows(x, means), x.new_zeros(())
        for rows, shares in zip(x.split(size, 1), memberships.split(size, 2), strict=True):
            centred = rows.mT.contiguous()[:, None] - means[..., None]  # [W, K, d, n]
            total = total + (shares[:, :, None] * centred) @ centred.mT
        return total

    def log_joint(self, means: Tensor, covariances: Tensor, weights: Tensor) -> Tensor:
        """`[W, K, n]`: the log of each component's weight times its density."""
        return log_densities(self.rows.x, means, covariances) + weights.log()[..., None]


class _Monomials(RowSums):
    """The same sums, for few features."""

    def __init__(self, rows: PaddedSnapshots) -> None:
        super().__init__(rows)
        self.terms = quadratics.monomials(rows)

    def scatter(self, means: Tensor, memberships: Tensor) -> Tensor:
        to_gap, moments = quadratics.gap_matrix(means), memberships @ self.terms.mT
        return to_gap @ quadratics.outer_products(moments, means.shape[-1]) @ to_gap.mT

    def log_joint(self, means: Tensor, covariances: Tensor, weights: Tensor) -> Tensor:
        whiten, log_peak = whitening(covariances)
        white = whiten @ quadratics.gap_matrix(means)
        form = (white.mT @ white).expand(len(weights), -1, -1, -1)
        return quadratics.coefficients(form, log_peak + weights.log()) @ self.terms


def row_sums(batch: PaddedSnapshots, count: int) -> RowSums:
    """In the form that costs least for `count` components."""
    return _Monomials(batch) if quadratics.are_cheaper(count, batch.x.shape[-1]) else RowSums(batch)
