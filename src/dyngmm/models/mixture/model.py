"""The fitted two-stage mixture: `dyn_gmm`, `dyn_gmm_paper` and `drift_gmm`."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from dyngmm.core.gaussians import log_densities
from dyngmm.core.mixture import Density, GaussianMixture, row_log_densities
from dyngmm.data.snapshots import Series
from dyngmm.data.split import Split
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.dynamics.field_fit import linear_field
from dyngmm.models.dynamics.field_paths import FieldPaths
from dyngmm.models.dynamics.paths import History, OdePaths, StraightPaths
from dyngmm.models.forecast.backtest import METHODS
from dyngmm.models.forecast.forecaster import Forecaster
from dyngmm.models.forecast.past import Past, snapshot_slices
from dyngmm.models.forecast.result import Forecast
from dyngmm.models.mixture.parameters import TwoStages
from dyngmm.models.rows import in_data_units_of_rows, rows_by_subject
from dyngmm.models.state import State, from_state
from dyngmm.phrases import figure

_FEWEST_GRID_STEPS, _MOST_GRID_STEPS = 20, 120
_CALENDAR = (1.0, 7.0, 365.25)  # likely lengths of a season, in days
_MOST_PRINTED = 12  # components


class Bands(NamedTuple):
    """Pointwise limits for each weight, both `[len(times), K]`."""

    lower: Tensor
    upper: Tensor


class MixtureModel(Model):
    """Shared Gaussian components, numbered from 1 in the order of the first feature's mean.

    Attributes:
        shares_field: whether stage 2 is one field for the cohort.

    The examples of the methods use this model:

    >>> import dyngmm
    >>> table = {"t": [0] * 5 + [1] * 5, "x": [1, 2, 3, 4, 5, 11, 12, 13, 14, 15]}
    >>> model = dyngmm.fit(table, "t", "x", K=2)
    """

    family = "mixture"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._parameters = from_state(TwoStages, state["parameters"])
        dictionary, _, ode, field = self._parameters
        self._standardiser = dictionary.standardiser
        self._components = self._standardiser.in_data_units(dictionary.components)
        self.shares_field = field is not None
        self._paths: FieldPaths | StraightPaths = StraightPaths(self._history)
        if field is not None:
            self._paths = FieldPaths(field, self._history)
        elif ode is not None:
            self._paths = OdePaths(ode, self._history)
        self.K: int = self._components.means.shape[1]
        self.moves = self._components.moves

    @classmethod
    def of(
        cls, data: Split, name: str, parameters: Any, convergence: State, *arguments: Any
    ) -> Self:
        model = super().of(data, name, parameters, convergence, *arguments)
        model._state["slices"] = snapshot_slices(data.train, model._standardiser)
        return model

    def weights(self, times: ArrayLike, subject: str | None = None) -> Tensor:
        """The mixture weights, `[len(times), K]`.

        >>> model.weights([0, 1]).round().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        index = self._index(subject)
        return self._weights(self._inside_span(times, index), index)

    def bands(self, times: ArrayLike, subject: str | None = None, level: float = 0.9) -> Bands:
        """The uncertainty of `weights`: each band holds the true weight with probability `level`.

        >>> import dyngmm, numpy as np, pandas as pd
        >>> t, rng = np.arange(6).repeat(200), np.random.default_rng(0)
        >>> frame = pd.DataFrame({"t": t, "x": rng.normal(8 * rng.integers(2, size=len(t)))})
        >>> lower, upper = dyngmm.fit(frame, "t", "x", K=2).bands([2.5])
        >>> ((lower < 0.5) & (0.5 < upper)).tolist()
        [[True, True]]
        """
        index = self._index(subject)
        return self.bands_at(*_pairs(index, self._inside_span(times, index)), level)

    def forecast(
        self,
        times: ArrayLike,
        subject: str | None = None,
        level: float = 0.9,
        method: str | None = None,
    ) -> Forecast:
        """From a subject's last snapshot on. All limits are for a new snapshot.

        A back-test on the fitted times chooses how the distributions are forecast, unless `method`
        is "field", "average", "no change", "shift and scale" or "reweigh".

        >>> import dyngmm, numpy as np, pandas as pd
        >>> t, rng = np.arange(6).repeat(200), np.random.default_rng(0)
        >>> frame = pd.DataFrame({"t": t, "x": rng.normal(2 * t)})
        >>> ahead = dyngmm.fit(frame, "t", "x", K=2).forecast([6, 7])
        >>> ahead.method, ahead.mean.estimate.round().tolist()
        ('shift and scale', [[12.0], [14.0]])
        """
        index = self._index(subject)
        times = self._numbers(times, index)
        first, last = self.span(subject)
        if (early := ~((times >= last - 1e-7 * (last - first)) & np.isfinite(times))).any():
            raise InputError(
                f"The time {times[early][0]:g} does not follow the span of "
                f"'{self.subjects[index]}'. Forecast from {last:g} on, or use weights and bands."
            )
        if method is not None and method not in METHODS:
            raise InputError(f"There is no method={method!r}. Choose among {', '.join(METHODS)}.")
        backtest = self.forecaster.backtest(method or self.forecaster.chosen)
        for warning in backtest.warnings:
            warnings.warn(warning, stacklevel=2)
        asked = torch.tensor([index]), torch.tensor(times.clip(last))[None]
        estimate, mixtures = self.forecaster.forecast(*asked, backtest.method)
        distributions = self._in_data_units(mixtures.distributions())
        ahead = Forecast(estimate.weights, *estimate.limits(_checked(level)), distributions)
        return ahead.described(backtest, mixtures, self.transform, level)

    def components(self, t: float | None = None) -> pd.DataFrame:
        """Means and covariances in the data's units; if they move, at `t` or else at mid-time.

        >>> model.components()["mean_x"].round().tolist()
        [3.0, 13.0]
        """
        means, covariances = self.transform.moments(*self.gaussians(t))
        names = list(enumerate(self.features))
        return pd.DataFrame(
            {
                "component": range(1, self.K + 1),
                **{f"mean_{a}": means[:, i] for i, a in names},
                **{f"cov_{a}_{b}": covariances[:, i, j] for i, a in names for j, b in names},
            }
        )

    def membership(self, frame: Any) -> Tensor:
        """Each row's shares of the components at its own time and subject, `[len(frame), K]`.

        `frame` is as for `score`. A row that no component can give, as past a bound, has NaN.

        >>> model.membership({"t": [0.5, 0.5], "x": [3, 13]}).round().tolist()
        [[1.0, 0.0], [0.0, 1.0]]
        """
        cohort, order = rows_by_subject(frame, self.schema, self.subjects, self._times_of_rows)
        if not cohort:
            return torch.zeros(0, self.K, dtype=torch.float64)
        joint = in_data_units_of_rows(cohort, self.transform, self._by_component)
        return joint.softmax(1)[order.argsort()]

    def snapshot_weights(self) -> pd.DataFrame:
        """Stage 1: each snapshot's own weights, before any smoothing in time.

        >>> list(model.snapshot_weights())
        ['subject', 'arm', 'time', 'n', 'alpha_1', 'alpha_2']
        """
        table = self._table(self._state["counts"], self._state["times"], self._parameters.weights)
        table.insert(3, "n", self._state["sizes"].numpy())
        return table

    def trajectories(self) -> pd.DataFrame:
        """Stage 2: the weights on a common grid, inside each subject's span.

        >>> model.trajectories()["time"].head(3).tolist()
        [0.0, 0.05, 0.1]
        """
        grid = _common_grid(self._state["times"].numpy())
        inside = [grid[(grid >= a) & (grid <= b)] for a, b in map(self.span, self.subjects)]
        counts, times = list(map(len, inside)), torch.from_numpy(np.concatenate(inside))
        owners = torch.arange(len(counts)).repeat_interleave(torch.tensor(counts))
        return self._table(counts, times, self._paths.weights(owners, times))

    def snapshot_distributions(self, subject: str | None = None) -> list[Density]:
        """Stage 1's mixture at each of `snapshot_times`.

        >>> len(model.snapshot_distributions())
        2
        """
        index = self._index(subject)
        weights = self._parameters.weights[self._snapshots(index)]
        return self._in_data_units(self._mixtures(self._times(index), weights))

    # What follows is for the analysis, which asks about all subjects at once, by their indices.

    def gaussians(self, t: float | None = None) -> tuple[Tensor, Tensor]:
        """Means `[K, d]` and covariances `[K, d, d]`, in the fit's units."""
        first, last = self._standardiser.first_time, self._standardiser.last_time
        time = (first + last) / 2
        if self.moves and t is not None:
            (time,) = self.schema.clock.numbers(t)
            low, *_, high = self.schema.time_edges or [first, last]
            if not low <= time <= high:
                raise InputError(f"The components are known from time {low:g} to {high:g} only.")
        means, covariances = self._components_at(np.array([time]).clip(first, last))
        return means[0], covariances[0]

    @property
    def has_bands(self) -> bool:
        return self._history.has_gaps or self.shares_field

    @cached_property
    def field(self) -> FieldPaths:
        """The source of all uncertainty. A model without a shared field fits a linear one now."""
        if isinstance(self._paths, FieldPaths):
            return self._paths
        if not self.has_bands:
            raise InputError(
                "No subject has two snapshots, so nothing says how the weights change. "
                "Fit more times to get bands and forecasts."
            )
        return FieldPaths(linear_field(self._history), self._history)

    def bands_at(self, subjects: Tensor, times: Tensor, level: float) -> Bands:
        """`bands` for `[N]` subjects and times. They always hold the model's own path."""
        estimate = self.field.estimate(subjects, times)
        lower, upper = estimate.limits(_checked(level))
        path = estimate.weights if self.shares_field else self._paths.weights(subjects, times)
        return Bands(lower.minimum(path), upper.maximum(path))

    @cached_property
    def forecaster(self) -> Forecaster:
        """The back-test, which runs when it is first needed. Formats 1 and 2 saved no slices."""
        field, state, dictionary = self.field, self._state, self._parameters.dictionary
        past = Past(self._history, state["sizes"], dictionary, state.get("slices"), self.transform)
        in_days = self.schema.has_windows or self.schema.clock.origin
        calendar = _CALENDAR if in_days else ()
        return Forecaster(past, field, state.get("period"), calendar, self.shares_field)

    def _distributions(self, times: np.ndarray, subject: int) -> list[Density]:
        return self._mixtures(times, self._weights(times, subject))

    def _log_densities(self, cohort: Sequence[Series], x: Tensor) -> Tensor:
        times = torch.from_numpy(np.concatenate([series.times for series in cohort]))
        sizes = torch.from_numpy(np.concatenate([series.sizes for series in cohort]))
        counts = torch.tensor([len(series.times) for series in cohort])
        owners = torch.tensor([self._index(series.subject) for series in cohort])
        weights = self._paths.weights(owners.repeat_interleave(counts), times)
        means, covariances = self._components.at(self._standardiser.times(times))
        return row_log_densities(x, sizes, weights, means, covariances.expand(-1, self.K, -1, -1))

    def _by_component(self, cohort: Sequence[Series], x: Tensor) -> Tensor:
        """`[n, K]`: the logarithm of each weight times its component's density."""
        samples = iter(x.split([size for series in cohort for size in series.sizes.tolist()]))
        parts = []
        for series in cohort:
            weights = self._weights(series.times, self._index(series.subject))
            for shares, *gaussians in zip(weights, *self._components_at(series.times), strict=True):
                parts.append(log_densities(next(samples), *gaussians).T + shares.log())
        return torch.cat(parts)

    def _details(self) -> list[str]:
        means = self.components().iloc[:, : 1 + min(len(self.features), 4)]
        table = means.assign(mean_weight=self._parameters.weights.mean(0).numpy())
        text = table.to_string(index=False, float_format=figure, max_rows=_MOST_PRINTED)
        chosen = ", chosen on held-out rows" if "choice_of_K" in self.metrics["convergence"] else ""
        return [f"K={self.K}{chosen}{', at mid-time' if self.moves else ''}:", *text.splitlines()]

    def _mixtures(self, times: np.ndarray, weights: Tensor) -> list[Density]:
        parts = zip(weights, *self._components_at(times), strict=True)
        return [GaussianMixture(*mixture) for mixture in parts]

    def _components_at(self, times: np.ndarray) -> tuple[Tensor, Tensor]:
        means, covariances = self._components.at(
            self._standardiser.times(torch.tensor(times).double())
        )
        return means.expand(len(times), -1, -1), covariances.expand(len(times), self.K, -1, -1)

    def _weights(self, times: np.ndarray, subject: int) -> Tensor:
        return self._paths.weights(*_pairs(subject, times))

    @cached_property
    def _history(self) -> History:
        state = self._state
        return self._parameters.history(state["counts"], state["times"], state["sizes"])

    def _table(self, counts: list[int], times: ArrayLike, weights: Tensor) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "subject": np.repeat(self.subjects, counts),
                "arm": np.repeat(self.arms, counts),
                "time": np.asarray(times),
                **{f"alpha_{k + 1}": weights[:, k].numpy() for k in range(self.K)},
            }
        )


def _pairs(subject: int, times: np.ndarray) -> tuple[Tensor, Tensor]:
    return torch.full([len(times)], subject), torch.tensor(times)


def _checked(level: float) -> float:
    if not (isinstance(level, Real) and 0 < level < 1):
        raise InputError(f"level={level} is no probability. Choose one between 0 and 1, as 0.9.")
    return level


def _common_grid(times: np.ndarray) -> np.ndarray:
    """The snapshot times themselves, with more between them if few; or an even grid if many."""
    distinct = np.unique(times)
    steps = len(distinct) - 1
    if steps > _MOST_GRID_STEPS:
        return np.linspace(distinct[0], distinct[-1], _MOST_GRID_STEPS + 1)
    parts = -(-_FEWEST_GRID_STEPS // max(steps, 1))
    return np.interp(np.arange(steps * parts + 1) / parts, np.arange(steps + 1), distinct)
