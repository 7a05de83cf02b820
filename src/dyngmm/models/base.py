"""What every fitted model gives: a time and a subject in, a distribution out."""

from abc import ABC, abstractmethod
from dataclasses import asdict
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch.distributions import Distribution

from dyngmm.data.module import SnapshotDataModule
from dyngmm.data.snapshots import Schema
from dyngmm.errors import InputError
from dyngmm.models import storage
from dyngmm.models.state import State, to_state
from dyngmm.models.training import Training
from dyngmm.settings.run import FitSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(ABC):
    """A fitted model. Times and values are in the data's own units.

    Attributes:
        name: the `model=` it was fitted as.
        features, subjects: their names. Where there is one subject, it need not be named.
        metrics: scores, convergence and seconds per stage.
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
        self._indices = {subject: index for index, subject in enumerate(self.subjects)}
        self._offsets = np.cumsum([0, *state["counts"]])

    @classmethod
    def _fit(cls, data: SnapshotDataModule, settings: FitSettings, training: Training) -> Self:
        parameters, convergence = cls._fit_parameters(data, settings, training)
        return cls(
            {
                "family": cls.family,
                "name": settings.model.name,
                "schema": asdict(data.train.schema),
                "subjects": data.train.subjects,
                "arms": data.train.arms,
                "counts": [len(times) for times in data.train.times],
                "times": data.times,
                "sizes": torch.from_numpy(np.concatenate(data.train.sizes)),
                "parameters": to_state(parameters),
                "metrics": {"convergence": convergence, "seconds": dict(training.seconds)},
            }
        )

    @staticmethod
    @abstractmethod
    def _fit_parameters(
        data: SnapshotDataModule, settings: FitSettings, training: Training
    ) -> tuple[tuple, dict[str, Any]]:
        """The parameters to save, as a named tuple, and an account of convergence."""

    @abstractmethod
    def _distributions(self, times: np.ndarray, subject: int) -> list[Distribution]:
        """The distributions at times inside this subject's span."""

    def distribution(self, t: float, subject: str | None = None) -> Distribution:
        """The distribution at time `t`, with event shape `(d,)`."""
        if np.size(np.asarray(t)) != 1:
            raise InputError("distribution takes one time. For several, use distributions.")
        return self.distributions(t, subject)[0]

    def distributions(self, times: ArrayLike, subject: str | None = None) -> list[Distribution]:
        index = self._index(subject)
        return self._distributions(self._inside_span(times, index), index)

    def density(self, x: ArrayLike, t: float, subject: str | None = None) -> torch.Tensor:
        """The density at points `[..., d]`."""
        return self.distribution(t, subject).log_prob(self._points(x)).exp()

    def cdf(self, x: ArrayLike, t: float, subject: str | None = None) -> torch.Tensor:
        """P(X <= x in every coordinate) at points `[..., d]`."""
        return self.distribution(t, subject).cdf(self._points(x))

    def sample(self, n: int, t: float, subject: str | None = None, seed: int = 0) -> torch.Tensor:
        """`[n, d]` draws. Torch's global random state is left as it was."""
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            return self.distribution(t, subject).sample(torch.Size([n]))

    def weights(self, times: ArrayLike, subject: str | None = None) -> torch.Tensor:
        """The mixture weights, `[len(times), K]`."""
        raise InputError(f"model={self.name} has no mixture weights. Fit model=dyn_gmm for those.")

    def snapshot_times(self, subject: str | None = None) -> np.ndarray:
        """The times at which a subject's data was fitted."""
        return self._times(self._index(subject)).copy()

    def span(self, subject: str | None = None) -> tuple[float, float]:
        """A subject's first and last snapshot time, between which it has a density."""
        times = self._times(self._index(subject))
        return float(times[0]), float(times[-1])

    def plot(self, subject: str | None = None) -> "Figure":
        """A figure of the fitted density at five times: a subject's, or else each arm's mean.

        A notebook shows it, and its `savefig` writes it.

        >>> import dyngmm, pandas as pd
        >>> frame = pd.DataFrame({"t": [0] * 5 + [1] * 5, "x": range(10)})
        >>> len(dyngmm.fit(frame, "t", "x", model="kde").plot().axes)
        5
        """
        named = None if subject is None else self.subjects[self._index(subject)]
        # By name, since the report builds on the models.
        return import_module("dyngmm.report.motion_figure").model_figure(self, named)

    def save(self, folder: str | Path, overwrite: bool = False) -> None:
        """Write `model.pt` into the folder."""
        storage.save_model(Path(folder).expanduser(), self._state, overwrite)

    def __repr__(self) -> str:
        return f"<{self.name} of {', '.join(self.features)} for {len(self.subjects)} subject(s)>"

    def _snapshots(self, subject: int) -> slice:
        """A subject's rows in anything that has one per snapshot."""
        return slice(self._offsets[subject], self._offsets[subject + 1])

    def _times(self, subject: int) -> np.ndarray:
        return self._state["times"][self._snapshots(subject)].numpy()

    def _index(self, subject: str | None) -> int:
        if subject is None and len(self.subjects) == 1:
            return 0
        if subject is None or str(subject) not in self._indices:
            known = ", ".join(self.subjects[:8]) + (", ..." if len(self.subjects) > 8 else "")
            problem = "Name a subject" if subject is None else f"There is no subject '{subject}'"
            raise InputError(f"{problem}. The model has {known}.")
        return self._indices[str(subject)]

    def _inside_span(self, times: ArrayLike, subject: int) -> np.ndarray:
        times = np.asarray(times).astype(float).ravel()
        first, last = self._times(subject)[[0, -1]]
        slack = 1e-7 * (last - first)  # for times that went through float32
        outside = ~((times >= first - slack) & (times <= last + slack))
        if outside.any():
            raise InputError(
                f"The time {times[outside][0]:g} is outside the span of '{self.subjects[subject]}'."
                f" Choose a time from {first:g} to {last:g}."
            )
        return times.clip(first, last)

    def _points(self, x: ArrayLike) -> torch.Tensor:
        points = torch.tensor(np.asarray(x), dtype=torch.float64)
        return points[..., None] if len(self.features) == 1 and points.ndim < 2 else points
