"""`dyngmm.fit` as a scikit-learn estimator."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch
from sklearn.base import BaseEstimator, DensityMixin
from sklearn.utils.validation import check_is_fitted

from dyngmm.api import fit
from dyngmm.data.snapshots import Series
from dyngmm.models.rows import rows_by_subject

_STAND_INS = 32  # fitted subjects, whose mean density serves a new one


class DynGMM(DensityMixin, BaseEstimator):
    """For `clone`, `GridSearchCV` and the like. X is a long table, and `score` a mean log-density.

    The arguments are those of `dyngmm.fit`. None leaves a key at the model's default.

    Attributes:
        model_: the fitted model, as `dyngmm.fit` returns it.

    >>> import dyngmm, numpy as np, pandas as pd
    >>> from sklearn.model_selection import GridSearchCV
    >>> rng = np.random.default_rng(0)
    >>> frame = pd.DataFrame({"t": np.arange(400) % 2, "x": rng.normal(rng.choice([0, 9], 400))})
    >>> search = GridSearchCV(dyngmm.DynGMM(time="t", features="x"), {"K": [1, 2]}, cv=2)
    >>> search.fit(frame).best_params_
    {'K': 2}
    """

    def __init__(
        self,
        time: str = "time",
        features: str | Sequence[str] = "x",
        subject: str | None = None,
        *,
        model: Any = "dyn_gmm",
        K: int | str | None = None,
        ridge: float | Sequence[float] | None = None,
        bandwidth: float | str | None = None,
        bandwidth_scale: float | None = None,
        seed: int | None = None,
        **settings: Any,
    ) -> None:
        self.time, self.features, self.subject, self.model = time, features, subject, model
        self.K, self.ridge, self.seed = K, ridge, seed
        self.bandwidth, self.bandwidth_scale = bandwidth, bandwidth_scale
        self._settings = settings

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return super().get_params(deep=False) | self._settings

    def set_params(self, **params: Any) -> Self:
        """Any key of `dyngmm.fit`. `ode__width` stands for `ode={"width": ...}`."""
        named = super().get_params(deep=False)
        self._settings = self._settings | {k: v for k, v in params.items() if k not in named}
        return super().set_params(**{k: v for k, v in params.items() if k in named})

    def fit(self, X: Any, y: None = None) -> Self:
        named = {
            key: value for key, value in super().get_params(False).items() if value is not None
        }
        nested = {key.replace("__", "."): value for key, value in self._settings.items()}
        self.model_ = fit(X, **named, **nested)
        return self

    def score_samples(self, X: Any) -> np.ndarray:
        """Each row's log-density.

        A fold may hold what the fit never saw. A time outside a subject's span is scored at the
        nearer end, and a new subject by the mean density of fitted ones. Both give a warning.
        """
        check_is_fitted(self)
        model = self.model_
        cohort, order = rows_by_subject(
            X, model.schema, model.subjects, lambda times, _: model.schema.clock.numbers(times)
        )
        return torch.cat(list(map(self._log_densities, cohort)))[order.argsort()].numpy()

    def score(self, X: Any, y: None = None) -> float:
        return float(self.score_samples(X).mean())

    def _log_densities(self, series: Series) -> torch.Tensor:
        model, subjects = self.model_, [series.subject]
        if series.subject not in model.subjects:
            warnings.warn("New subjects are scored by the mean of fitted ones.", stacklevel=2)
            subjects = model.subjects[:: -(-len(model.subjects) // _STAND_INS)]
        each = []
        for subject in subjects:
            times = series.times.clip(*model.span(subject))
            if (times != series.times).any() and not model.schema.time_edges:
                warnings.warn("Times outside the fitted span are scored at its end.", stacklevel=2)
            each.append(model.log_densities([replace(series, subject=subject, times=times)]))
        return torch.stack(each).logsumexp(0) - np.log(len(each))
