"""What every fitted model gives: a time and a subject in, a distribution out."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike

from dyngmm.core.mixture import Density, as_points
from dyngmm.core.transform import Transform, in_data_units
from dyngmm.data.long_tables.columns import label
from dyngmm.data.snapshots import Schema, Series
from dyngmm.data.split import Split
from dyngmm.data.times import Clock
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.rows import in_data_units_of_rows, rows_by_subject
from dyngmm.models.state import State, from_state, to_state
from dyngmm.models.summary import summary
from dyngmm.phrases import first_few

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(ABC):
    """A fitted model. Times and values are in the data's own units.

    A model that was fitted on dates takes dates wherever it takes a time.

    Attributes:
        name: the `model=` it was fitted as.
        features, subjects: their names. Where there is one subject, it need not be named.
        log_features, asinh_features: the features that were fitted on those scales.
        bounds: the lower and upper bound of each feature that has one, given or found.
        metrics: scores, convergence and seconds per stage.

    The examples of the methods use this model:

    >>> import dyngmm
    >>> table = {"t": [0] * 5 + [1] * 5, "x": [1, 2, 3, 4, 5, 11, 12, 13, 14, 15]}
    >>> model = dyngmm.fit(table, "t", "x", model="kde")
    """

    family: ClassVar[str]  # names the class in a saved model

    def __init__(self, state: State) -> None:
        self._state = state
        self.name: str = state["name"]
        self.schema = Schema(**state["schema"])
        self.features = self.schema.features
        self.subjects: list[str] = state["subjects"]
        self.arms: list[str] = state["arms"]
        self.metrics: dict[str, Any] = state["metrics"]
        self.log_features: list[str] = state.get("log_features", [])
        self.transform = saved_transform(state)
        self.asinh_features = list(compress(self.features, self.transform.knees))
        pairs = zip(self.features, self.transform.bounds.T.tolist(), strict=True)
        self.bounds = dict(compress(pairs, self.transform.bounded))
        self._indices = {subject: index for index, subject in enumerate(self.subjects)}
        self._offsets = np.cumsum([0, *state["counts"]])

    @classmethod
    def of(
        cls, data: Split, name: str, parameters: tuple, convergence: State, *arguments: Any
    ) -> Self:
        """A model of this data. `parameters` is a named tuple, which is what gets saved."""
        state = {
            "family": cls.family,
            "name": name,
            "schema": asdict(data.train.schema),
            "subjects": data.train.subjects,
            "arms": data.train.arms,
            "log_features": data.log_features,
            "transform": to_state(data.transform),
            "origins": data.origins,
            "period": data.period,
            "counts": data.counts,
            "times": data.times,
            "sizes": data.sizes,
            "parameters": to_state(parameters),
            "metrics": {"convergence": convergence, "seconds": {}},
        }
        return cls(state, *arguments)

    @abstractmethod
    def _distributions(self, times: np.ndarray, subject: int) -> list[Density]:
        """The distributions at times inside this subject's span, in the fit's units."""

    def distribution(self, t: float, subject: str | None = None) -> Density:
        """The distribution at time `t`, with event shape `(d,)`.

        >>> model.distribution(0.5).mean.round().tolist()
        [8.0]
        """
        if len(self._numbers(t, self._index(subject))) != 1:
            raise InputError("distribution takes one time. For several, use distributions.")
        return self.distributions(t, subject)[0]

    def distributions(self, times: ArrayLike, subject: str | None = None) -> list[Density]:
        """The distribution at each of several times.

        >>> [each.mean.round().item() for each in model.distributions([0, 1])]
        [3.0, 13.0]
        """
        index = self._index(subject)
        return self._in_data_units(self._distributions(self._inside_span(times, index), index))

    def score(self, frame: Any) -> torch.Tensor:
        """Each row's log-density at its own time and subject, `[len(frame)]`.

        `frame` is any table that `dyngmm.fit` takes, with the columns that the model was fitted on.

        >>> model.score({"t": [0, 1], "x": [3, 3]}).exp().round(decimals=1).tolist()
        [0.2, 0.0]
        """
        cohort, order = rows_by_subject(frame, self.schema, self.subjects, self._times_of_rows)
        if not cohort:
            return torch.zeros(0, dtype=torch.float64)
        return self.log_densities(cohort)[order.argsort()]

    def density(self, x: ArrayLike, t: float, subject: str | None = None) -> torch.Tensor:
        """The density at points `[..., d]`. For a value on its bound, it holds the probability.

        >>> model.density([3, 13], t=0).round(decimals=1).tolist()
        [0.2, 0.0]
        """
        return self.distribution(t, subject).log_prob(self._points(x)).exp()

    def cdf(self, x: ArrayLike, t: float, subject: str | None = None) -> torch.Tensor:
        """P(X <= x in every coordinate) at points `[..., d]`.

        >>> model.cdf([3, 13], t=0).round(decimals=1).tolist()
        [0.5, 1.0]
        """
        return self.distribution(t, subject).cdf(self._points(x))

    def quantile(self, q: ArrayLike, t: float, subject: str | None = None) -> torch.Tensor:
        """Each feature's quantile: `[d]` for one probability, and `[len(q), d]` for several.

        >>> model.quantile([0.1, 0.5], t=0).round().tolist()
        [[1.0], [3.0]]
        """
        return self.distribution(t, subject).quantile(q)

    def sample(self, n: int, t: float, subject: str | None = None, seed: int = 0) -> torch.Tensor:
        """`[n, d]` draws. Torch's global random state is left as it was.

        >>> model.sample(100, t=0.5).shape
        torch.Size([100, 1])
        """
        return self.distribution(t, subject).seeded_sample(n, seed)

    def weights(self, times: ArrayLike, subject: str | None = None) -> torch.Tensor:
        """The mixture weights, `[len(times), K]`."""
        raise InputError(f"model={self.name} has no mixture weights. Fit model=dyn_gmm for those.")

    def snapshot_times(self, subject: str | None = None) -> np.ndarray:
        """The times at which a subject's data was fitted.

        >>> model.snapshot_times().tolist()
        [0.0, 1.0]
        """
        return self._times(self._index(subject)).copy()

    def span(self, subject: str | None = None) -> tuple[float, float]:
        """A subject's first and last snapshot time, between which it has a density.

        >>> model.span()
        (0.0, 1.0)
        """
        times = self._times(self._index(subject))
        return float(times[0]), float(times[-1])

    def plot(self, subject: str | None = None) -> "Figure":
        """A figure of the fitted density at five times: a subject's, or else each arm's mean.

        A notebook shows it, and its `savefig` writes it.

        >>> len(model.plot().axes)
        5
        """
        from dyngmm.models.plot import model_figure  # matplotlib is slow to import

        return model_figure(self, None if subject is None else self.subjects[self._index(subject)])

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write `model.pt` into the folder, for `dyngmm.load`.

        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     model.save(folder)
        ...     dyngmm.load(folder).name
        'kde'
        """
        storage.save_model(Path(folder).expanduser(), self._state, overwrite)

    def log_densities(self, cohort: Sequence[Series]) -> torch.Tensor:
        """`score` for the analysis: of all rows of these series, whose times are in their spans."""
        return in_data_units_of_rows(cohort, self.transform, self._log_densities)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._state,)

    def _with(self, **changes: Any) -> Self:
        """The same fit, with other entries in its state."""
        kind, (state, *arguments) = self.__reduce__()
        return kind(state | changes, *arguments)

    def __repr__(self) -> str:
        return summary(self._state, self.schema, self._details())

    def _details(self) -> list[str]:
        """What this kind of model adds to the summary."""
        return []

    def _log_densities(self, cohort: Sequence[Series], x: torch.Tensor) -> torch.Tensor:
        """`x` holds the cohort's rows, in the fit's units."""
        samples = iter(x.split([size for series in cohort for size in series.sizes.tolist()]))
        return torch.cat(
            [
                distribution.log_prob(next(samples))
                for series in cohort
                for distribution in self._distributions(series.times, self._index(series.subject))
            ]
        )

    def _in_data_units(self, distributions: list[Density]) -> list[Density]:
        if self.transform.is_identity:
            return distributions
        return [in_data_units(each, self.transform) for each in distributions]

    def _snapshots(self, subject: int) -> slice:
        """A subject's rows in anything that has one per snapshot."""
        return slice(self._offsets[subject], self._offsets[subject + 1])

    def _times(self, subject: int) -> np.ndarray:
        return self._state["times"][self._snapshots(subject)].numpy()

    def _index(self, subject: str | None) -> int:
        if subject is None and len(self.subjects) == 1:
            return 0
        if subject is None or self._name(subject) not in self._indices:
            known = first_few(self.subjects, 8)
            problem = "Name a subject" if subject is None else f"There is no subject '{subject}'"
            raise InputError(f"{problem}. The model has {known}.")
        return self._indices[self._name(subject)]

    def _name(self, subject: object) -> str:
        return str(subject) if str(subject) in self._indices else label(subject)

    def _numbers(self, times: Any, subject: int) -> np.ndarray:
        """Times of any kind in the model's unit. With windows, each subject has its own day 0."""
        if isinstance(times, torch.Tensor) and times.requires_grad:
            raise InputError(
                "A fitted model has no gradient in time. Detach the time, or call the stage's "
                "forward(t, subject) from dyngmm.lightning."
            )
        origin = self._state.get("origins", {}).get(self.subjects[subject])
        return (Clock(origin) if origin else self.schema.clock).numbers(times)

    def _times_of_rows(self, times: Any, subject: str) -> np.ndarray:
        """A reading may lie anywhere in the first or the last window."""
        return self._inside_span(times, self._index(subject), (self.schema.window_days or 0) / 2)

    def _inside_span(self, times: ArrayLike, subject: int, margin: float = 0) -> np.ndarray:
        """Where times were pooled, those in the first or last bin count as that bin's own."""
        times = self._numbers(times, subject)
        first, last = low, high = self._times(subject)[[0, -1]]
        if edges := self.schema.time_edges:
            bins = np.searchsorted(edges[1:-1], [first, last], "right")
            low, high = edges[bins[0]], edges[bins[1] + 1]
        slack = margin + 1e-7 * (high - low)  # for times that went through float32
        outside = ~((times >= low - slack) & (times <= high + slack))
        if outside.any():
            unit = f" ({self.schema.time_label})" if self.schema.clock.origin else ""
            raise InputError(
                f"The time {times[outside][0]:g} is outside the span of '{self.subjects[subject]}'."
                f" Choose a time from {low:g} to {high:g}{unit}."
            )
        return times.clip(first, last)

    def _points(self, x: ArrayLike) -> torch.Tensor:
        return as_points(x, len(self.features))


def saved_transform(state: State) -> Transform:
    """Formats 1 and 2 knew only logarithms."""
    if "transform" in state:
        return from_state(Transform, state["transform"])
    logs = state.get("log_features", [])
    return Transform.of_logs([name in logs for name in state["schema"]["features"]])
