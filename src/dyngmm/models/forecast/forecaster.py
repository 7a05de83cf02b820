"""The methods of forecasting, their back-test, and the limits of what they predict."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import torch
from torch import Tensor

from dyngmm.core.dynamics.seasons import find_period
from dyngmm.core.dynamics.smoother import PaddedSeries
from dyngmm.core.dynamics.trends import Settings, Trends
from dyngmm.core.simplex import positive_part
from dyngmm.core.slices import SLICES
from dyngmm.models.dynamics.field_paths import Estimate, FieldPaths
from dyngmm.models.forecast.backtest import (
    AVERAGE,
    FIELD,
    NO_CHANGE,
    REWEIGH,
    SHIFT,
    Backtest,
    Scores,
)
from dyngmm.models.forecast.past import FARTHEST, Group, Past
from dyngmm.models.forecast.result import Mixtures

# The shapes that may be shifted: whether it is the last snapshot's, and how far it is blurred.
# Components that are too few for a long way leave lumps that the data does not have.
_SHAPES = ((True, 0.0), (False, 0.0), (True, 0.6), (True, 1.0))
_GIVEN_SEASON = 0.9  # its prior probability
_CLEAR_TREND, _CLEAR_SEASON = 0.75, 0.98  # posterior probabilities
_PRIOR_DEGREES = 4  # what the known sampling noise is worth beside the errors
_MOST_GROWTH = 1.5  # of the log of a spread, beyond what the subject has shown


class Plan(NamedTuple):
    """Mixtures, by their weights `[..., K]` and the `[...]` times of their components.

    With a `pose`, `[..., 2d]`, they are then shifted and scaled to have that place and spread.
    """

    weights: Tensor
    times: Tensor
    pose: Tensor | None = None
    blur: float = 0


class Forecaster:
    """One back-test for the cohort, and then any subject's forecast.

    `period` is the user's, and `calendar` has the lengths that a season is likely to have.
    """

    def __init__(
        self,
        past: Past,
        field: FieldPaths,
        period: float | None,
        calendar: Sequence[float],
        shares_field: bool,
    ) -> None:
        self.past, self._field, self._given = past, field, period
        sample = self._sample = past.sample
        self._d, self._K = sample.slices.shape[2], sample.weights.shape[2]
        self._usual_pose = past.pose(sample.slices).nanmean((0, 1)).nan_to_num()
        series, noise = self._series(sample), self._sampling_noise()
        self._too_short = period is not None and not 1.5 < period / past.gap <= sample.clock.max()
        if period is None:
            poses = series._replace(values=series.values[..., : -self._K])
            length = find_period(poses, noise, [days / past.gap for days in calendar])
        else:
            length = None if self._too_short else period / past.gap
        self._settings = Settings.grid(length, _GIVEN_SEASON if length else 0)
        self._trends = Trends(self._settings, series, noise, tied=self._K)

        # A later snapshot counts more, since its past is more like the real forecast's. The second
        # has no past to speak of, and counts only if there is no third.
        steps = torch.arange(sample.times.shape[1] - 1) + 1e-3
        counts = sample.precision[:, 1:].clamp_max(1) * steps
        self._counts = counts / counts.sum()
        self._scores = self._test()
        steady = bool((self._trends.steady[: -self._K] > 0.5).all())
        favoured = [name for name, apt in ((AVERAGE, steady), (FIELD, shares_field)) if apt]
        self.chosen = self._scores.choice([] if any(self._found(SHIFT)) else favoured)

    def _test(self) -> Scores:
        """Predict each snapshot of the sample from those before it, by every method."""
        sample, trends = self._sample, self._trends

        def misses(plan: Plan) -> Tensor:
            return sample.slices[:, 1:] - self._slices(plan)

        def w1(misses: Tensor) -> Tensor:
            return self._counts * misses.abs().mean((2, 3))

        def shifted(predicted: Tensor, shape: tuple[bool, float]) -> Tensor:
            return w1(misses(self._plans(sample, slice(-1), predicted, shape)[SHIFT]))

        hindsight = {shape: shifted(trends.in_hindsight, shape).sum().item() for shape in _SHAPES}
        self._shape = min(_SHAPES, key=hindsight.__getitem__)
        plans = self._plans(sample, slice(-1), trends.one_step, self._shape)
        errors = {name: w1(misses(plan)) for name, plan in plans.items()}

        # The field and its components were fitted to these very snapshots. So it may not go where
        # no earlier snapshot was, and is charged for hindsight: what that is worth to the trends,
        # or Akaike's allowance if that is more.
        fitted = self._slices(Plan(self._field.one_step(sample.history), sample.times[:, 1:]))
        low, high = sample.slices[:, :-1].aminmax(dim=0)
        fitted = fitted.clamp(low.cummin(0).values, high.cummax(0).values)
        of_field = self.past.with_mean(sample.slices[:, 1:]) - self.past.with_mean(fitted)
        allowance = (1 + self._field.optimism(self._field.fitted.neural)) ** 0.5
        of_field *= max(allowance, errors[SHIFT].sum().item() / (hindsight[self._shape] + 1e-12))
        self._field_errors = torch.tensordot(self._counts, of_field.square(), 2).sqrt()
        return Scores({FIELD: w1(of_field[..., :-1]), **errors}, self._counts)

    def _found(self, method: str) -> tuple[bool, bool]:
        """Whether a method follows a clear trend, and a clear season."""
        channels = {SHIFT: slice(-self._K), REWEIGH: slice(-self._K, None)}.get(method, slice(0))
        trend, season = self._trends.trend[channels], self._trends.season[channels]
        return bool((trend > _CLEAR_TREND).any()), bool((season > _CLEAR_SEASON).any())

    def backtest(self, method: str) -> Backtest:
        seen, errors = self._sample.precision > 0, self._scores.means
        enough = self._scores.enough
        trend, seasonal = self._found(method)
        period = self._given or (self._settings.period or 0) * self.past.gap
        warnings = []
        if not enough:
            warnings.append(
                f"With {seen.shape[1]} times there are too few to tell which forecast is best, or "
                "whether it beats no change. Fit more times before you rely on it."
            )
        if self._too_short:
            warnings.append(
                f"period={period:g} is not used: the times must span a season, with two or more in "
                f"each. They span {self._sample.clock.max() * self.past.gap:g}, in usual steps "
                f"of {self.past.gap:g}."
            )
        elif self._given and not seasonal and any(self._found(m)[1] for m in (SHIFT, REWEIGH)):
            warnings.append(f"period={period:g} has no effect on the method '{method}'.")
        elif self._given and not seasonal:
            warnings.append(
                f"period={period:g} has little or no effect, since the data shows no clear "
                "season of that length. Check that it is in the time's unit: days, for dates."
            )
        return Backtest(
            method,
            errors,
            ratio=errors[method] / errors[NO_CHANGE],
            interval=self._scores.interval(method, NO_CHANGE) if enough else None,
            snapshots=int(seen[:, 1:].sum()),
            trend=trend,
            period=period if seasonal else None,
            warnings=tuple(warnings),
        )

    def forecast(self, subjects: Tensor, times: Tensor, method: str) -> tuple[Estimate, Mixtures]:
        """The field's weights, and the method's mixtures in the fit's units.

        Both have P * H rows, for `[P]` subjects at `[P, H]` times.
        """
        owners = subjects.repeat_interleave(times.shape[1])
        field = self._field.estimate(owners, times.flatten(), snapshot=True)
        if method == FIELD:
            errors = self._growth(subjects, field)[:, None, None] * self._field_errors
            return field, self._mixtures(Plan(field.weights, times.flatten()), errors)
        group = self.past.group(subjects.tolist())
        ahead = (times - group.times[:, -1:]) / self.past.gap
        clock = group.clock[:, -1:] + ahead.clamp_max(FARTHEST)
        predicted = self._trends.predict(self._series(group), clock).mean
        plan = self._plans(group, slice(-1, None), predicted, self._shape)[method]
        # The slices are also forecast one by one. The error is theirs, plus the way to them.
        each = self._slice_trends.predict(group.series(self.past.with_mean(group.slices)), clock)
        apart = each.mean - self.past.with_mean(self._slices(plan)).flatten(2)
        errors = (each.variance + apart.square()).sqrt().view(times.numel(), self._d, SLICES + 1)
        return field, self._mixtures(plan, errors)

    def _plans(
        self, group: Group, origins: slice, predicted: Tensor, shape: tuple[bool, float]
    ) -> dict[str, Plan]:
        """Each method but the field, as seen from `origins`. `predicted` is by the trends."""
        d, poses = self._d, self._poses(group)

        def then(values: Tensor) -> Tensor:
            return values[:, origins].expand(-1, predicted.shape[1], *values.shape[2:])

        least, most = (then(f(poses[..., d:], 1).values) for f in (torch.cummin, torch.cummax))
        spread = predicted[..., d : 2 * d].clamp(least - _MOST_GROWTH, most + _MOST_GROWTH)
        pose = torch.cat([predicted[..., :d], spread], -1)
        last, weights = then(group.weights), positive_part(predicted[..., 2 * d :])
        times, pooled = then(group.times), None
        if self.past.dictionary.components.moves:  # then mean weights are no mean mixture
            place = group.mean_so_far(poses[..., :d])
            square = group.mean_so_far(poses[..., :d].square() + (2 * poses[..., d:]).exp())
            pooled = then(torch.cat([place, (square - place.square()).log() / 2], -1))
        return {
            AVERAGE: Plan(then(group.mean_so_far(group.weights)), times, pooled),
            NO_CHANGE: Plan(last, times, then(poses)),
            SHIFT: Plan(last if shape[0] else weights, times, pose, shape[1]),
            REWEIGH: Plan(weights, times),
        }

    def _movement(self, slices: Tensor, pose: Tensor) -> tuple[Tensor, Tensor]:
        """The shift and the scale, both `[..., d]`, that give a mixture's slices this pose."""
        own, d = self.past.pose(slices), self._d
        # Beside a pile, too few slices show the spread, and a long tail would magnify its error.
        scale = (pose - own)[..., d:].exp().where(self.past.inside(slices).all(-1), 1)
        return (pose[..., :d] - scale * own[..., :d]).nan_to_num(0), scale.nan_to_num(1)

    def _slices(self, plan: Plan) -> Tensor:
        slices = self.past.slices_of(plan.weights, plan.times, plan.blur)
        if plan.pose is None:
            return slices
        shift, scale = self._movement(slices, plan.pose)
        moved = self.past.bounded(shift[..., None] + scale[..., None] * slices)
        return moved.where(self.past.inside(slices), slices)

    def _mixtures(self, plan: Plan, errors: Tensor) -> Mixtures:
        """In a feature that piles up at a bound, the components past that bound stay there."""
        weights, times = plan.weights.flatten(0, -2), plan.times.flatten()
        means, covariances = self.past.components(times)
        means, covariances = self.past.blurred(weights, means, covariances, plan.blur)
        if plan.pose is not None:
            slices = self.past.slices_of(weights, times, plan.blur)
            shift, scale = self._movement(slices, plan.pose.flatten(0, -2))
            free = self.past.inside(means[..., None])[..., 0]
            shift, scale = shift[:, None].where(free, 0), scale[:, None].where(free, 1)
            means = shift + scale * means
            covariances = covariances * scale[..., None] * scale[..., None, :]
        centre, unit, *_ = self.past.dictionary.standardiser
        return Mixtures(
            weights,
            (centre + unit * means).expand(len(weights), -1, -1),
            (covariances * unit * unit[:, None]).expand(len(weights), -1, -1, -1),
            unit[:, None] * errors,
            self._trends.degrees + _PRIOR_DEGREES,
        )

    def _growth(self, subjects: Tensor, field: Estimate) -> Tensor:
        """The field's uncertainty, over what it is one usual gap after the last snapshot."""
        history = self.past.history
        ends = history.times[torch.tensor(history.counts).cumsum(0)[subjects] - 1]
        near = self._field.estimate(subjects, ends + self.past.gap, snapshot=True)
        now, then = (e.covariance.diagonal(0, 1, 2).sum(1) + 1e-30 for e in (field, near))
        return (now / then.repeat_interleave(len(now) // len(then))).sqrt()

    def _poses(self, group: Group) -> Tensor:
        poses = self.past.pose(group.slices)
        return poses.where(poses.isfinite(), self._usual_pose)

    def _series(self, group: Group) -> PaddedSeries:
        return group.series(self._poses(group), group.weights)

    def _sampling_noise(self) -> Tensor:
        """The variance of each channel of `_series`, in a usual snapshot of independent rows."""
        variances, weights = (2 * self._usual_pose[self._d :]).exp(), self._sample.weights
        of_weights = (weights * (1 - weights)).mean().expand(self._K) + 1e-9
        return torch.cat([variances, torch.full_like(variances, 0.5), of_weights]) / self.past.size

    @cached_property
    def _slice_trends(self) -> Trends:
        noise = self._sampling_noise()[: self._d].repeat_interleave(SLICES + 1)
        return Trends(
            self._settings, self._sample.series(self.past.with_mean(self._sample.slices)), noise
        )
