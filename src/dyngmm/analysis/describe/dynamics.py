"""What a cohort's field has learnt: its flow, how long a departure lasts, and if it predicts."""

from typing import NamedTuple

import numpy as np
import torch
from scipy.stats import t as student
from torch import Tensor

from dyngmm.core.dynamics.extended_kalman import SmoothedStates
from dyngmm.core.dynamics.field_checks import PredictionErrors
from dyngmm.models.base import Model
from dyngmm.models.dynamics.field_fit import FittedField
from dyngmm.models.mixture.model import MixtureModel

_ARROWS, _MOST_POINTS, _STARTS = 13, 600, 40
_LAGS, _LONGEST_LAG = 32, 8  # in usual gaps


class Interval(NamedTuple):
    estimate: float
    lower: float
    upper: float


class Portrait(NamedTuple):
    """The field over the one or two main directions, in weight, at the mean level and mid-time."""

    loadings: np.ndarray  # [1 or 2, K]: each direction as a change in the weights, of length 1
    grid: np.ndarray  # [N, 1 or 2]: departures from the usual level
    velocities: np.ndarray  # at the grid, per unit of the data's time
    departures: np.ndarray  # of a sample of the snapshots


class Persistence(NamedTuple):
    """The share of a departure that is left after each lag.

    For a linear field the limits are 95% confidence limits. For a neural one the share depends on
    the state, and they hold the middle 80% of the subjects' states.
    """

    lags: np.ndarray  # in the data's time
    shares: np.ndarray  # [3, lags]: the estimate and its limits

    @property
    def half_life(self) -> Interval:
        """When each curve first reaches a half; infinite if it does not by the last lag."""
        falling = np.minimum.accumulate(self.shares, axis=1)
        return Interval(*(float(np.interp(-0.5, -row, self.lags, right=np.inf)) for row in falling))


class Dynamics(NamedTuple):
    neural: bool  # else the field is linear
    reused: bool  # it was trained and checked in an earlier run
    portrait: Portrait
    persistence: Persistence
    held_out: PredictionErrors | None

    @property
    def error_ratio(self) -> Interval | None:
        """The field's held-out error over the best smoother's, with its 95% interval."""
        check = self.held_out
        if check is None or check.log_ratio_error is None:
            return None
        reach = student.ppf(0.975, check.stretches - 1) * check.log_ratio_error
        return Interval(*check.field_error / check.smoother_error * np.exp([0, -reach, reach]))


@torch.no_grad()
def learnt_dynamics(model: Model) -> Dynamics | None:
    """None unless the model has a shared field and two or more components."""
    if not (isinstance(model, MixtureModel) and model.shares_field and model.K > 1):
        return None
    fitted, cohort = model.field.fitted, model.field.smoothed(0)[0]
    check = fitted.report.get("held_out")
    return Dynamics(
        fitted.neural,
        reused=model.metrics["convergence"]["ode"].get("reused", False),
        portrait=_portrait(fitted, cohort),
        persistence=_persistence(fitted, cohort),
        held_out=PredictionErrors(**check) if check else None,
    )


def _portrait(fitted: FittedField, cohort: SmoothedStates) -> Portrait:
    field, r, seen = cohort.field, cohort.field.size, cohort.series.precision.T > 0
    directions = fitted.units.directions[:2]
    lengths, shown = directions.norm(dim=1), len(directions)
    levels = cohort.smoothed.mean[seen][:, r : 2 * r, 0]
    departures = _evenly(cohort.series.values.transpose(0, 1)[seen] - levels, _MOST_POINTS)

    low, high = departures.quantile(departures.new_tensor([0.01, 0.99]), dim=0)[:, :shown]
    axes = low + (high - low) * torch.linspace(0, 1, _ARROWS)[:, None]
    grid = torch.cartesian_prod(*axes.T).view(-1, shown)
    states = torch.cat([departures.mean(0), levels.mean(0), levels.new_zeros(1)])
    states = states.repeat(len(grid), 1)
    states[:, :shown] = grid
    velocities, _ = field.velocity(field.matrices())(states, field.horizon.expand(len(grid)) / 2)
    usual = departures.mean(0)[:shown]  # the level alone may lie off the middle of the snapshots
    parts = grid - usual, velocities[:, :shown] / fitted.units.gap, departures[:, :shown] - usual
    return Portrait(
        (directions / lengths[:, None]).numpy(), *((p * lengths).numpy() for p in parts)
    )


def _persistence(fitted: FittedField, cohort: SmoothedStates) -> Persistence:
    field, seen = cohort.field, cohort.series.precision.T > 0
    matrices, directions = field.matrices(), fitted.units.directions[: field.size]
    lags = _LONGEST_LAG * torch.linspace(0, 1, _LAGS + 1).to(directions) ** 2

    def share_left(matrix: Tensor) -> Tensor:
        """Of a nudge as large as the subjects' changes in each direction."""
        moved = directions.T @ matrix[..., : field.size, : field.size]
        return moved.norm(dim=(-2, -1)) / directions.norm()

    states = _evenly(cohort.smoothed.mean[seen][..., 0], _STARTS)
    times = _evenly(cohort.series.times.T[seen], _STARTS)
    if field.neural:
        products = [torch.eye(states.shape[1]).to(states).expand(len(states), -1, -1)]
        for start, gap in zip(lags, lags.diff(), strict=False):
            step = field.advance(matrices, states, times + start, gap.expand(len(times)))
            states = (step.matrix @ states[..., None] + step.shift)[..., 0]
            products.append(step.matrix @ products[-1])
        shares = share_left(torch.stack(products)).quantile(lags.new_tensor([0.5, 0.1, 0.9]), dim=1)
    else:
        # Limits on the rate of decay are limits on how fast the curve is run through.
        reach = min(1.96 * (fitted.report["log_decay_error"] or np.inf), 10)
        gaps = (lags.new_tensor([0, reach, -reach]).exp()[:, None] * lags).flatten()
        shares = share_left(field.advance(matrices, states, gaps, gaps).matrix).view(3, -1)
    return Persistence(lags.numpy() * fitted.units.gap, shares.numpy())


def _evenly(rows: Tensor, most: int) -> Tensor:
    return rows[:: -(-len(rows) // most)]
