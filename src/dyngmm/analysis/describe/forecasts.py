"""Each subject's next windows, and the bands around its path, as tables."""

from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dyngmm.analysis.domain import Target
from dyngmm.data.grids import evenly
from dyngmm.data.views.series import SUBJECTS_AT_ONCE
from dyngmm.models.dynamics.field_paths import Estimate
from dyngmm.models.forecast.backtest import Backtest
from dyngmm.models.forecast.result import Mixtures
from dyngmm.models.mixture.model import MixtureModel

BAND_COVERAGE, WINDOWS_AHEAD = 0.9, 4
QUANTILES = {"q05": 0.05, "q50": 0.5, "q95": 0.95}
_MOST_SHOWN, _MOST_AHEAD = 5, 60  # subjects and steps


class Course(NamedTuple):
    """One subject's mean of each feature."""

    subject: str
    times: np.ndarray
    means: np.ndarray  # [times, d]
    times_ahead: np.ndarray
    forecast: np.ndarray  # [3, times_ahead, d]: the estimate and its limits


class Outlook(NamedTuple):
    backtest: Backtest
    courses: list[Course]


def forecast_table(model: MixtureModel, target: Target | None = None) -> pd.DataFrame:
    """`subject`, `arm`, `time`, and `alpha_k` with the limits `lower_k` and `upper_k`.

    Then come, each with `_lower` and `_upper`, the percent of time in any target, and each
    feature's mean and quantiles. The last column is the `method`.
    """
    if not model.has_bands:
        return pd.DataFrame(columns=["subject", "arm", "time"])
    steps = _step(model) * np.arange(1, WINDOWS_AHEAD + 1)
    groups = torch.arange(len(model.subjects)).split(SUBJECTS_AT_ONCE)
    tables = [_forecasts(model, group, steps, target) for group in groups]
    return pd.concat(tables, ignore_index=True)


def outlook(model: MixtureModel) -> Outlook | None:
    """The back-test, and some subjects' means with their forecast, through any whole season."""
    if not model.has_bands:
        return None
    forecaster, step = model.forecaster, _step(model)
    backtest = forecaster.backtest(forecaster.chosen)
    count = np.clip(round((backtest.period or 0) / step), WINDOWS_AHEAD, _MOST_AHEAD)
    subjects = evenly(np.arange(len(model.subjects)), _MOST_SHOWN).tolist()
    ends = torch.tensor([model.span(model.subjects[s])[1] for s in subjects], dtype=torch.float64)
    times = ends[:, None] + step * torch.arange(1, count + 1)
    _, mixtures = forecaster.forecast(torch.tensor(subjects), times, backtest.method)
    ahead = torch.stack(mixtures.mean(model.transform, BAND_COVERAGE)).unflatten(1, times.shape)
    courses = [
        Course(model.subjects[s], *forecaster.past.means(s), t.numpy(), a.numpy())
        for s, t, a in zip(subjects, times, ahead.unbind(1), strict=True)
    ]
    return Outlook(backtest, courses)


def with_bands(model: MixtureModel, paths: pd.DataFrame) -> pd.DataFrame:
    """A table of `subject` and `time` with `lower_k` and `upper_k`, if the model has bands."""
    if not model.has_bands:
        return paths
    owners = torch.tensor(pd.Index(model.subjects).get_indexer(paths["subject"]))
    bands = model.bands_at(owners, torch.tensor(paths["time"].to_numpy(float)), BAND_COVERAGE)
    return pd.concat([paths, pd.DataFrame(_columns(**bands._asdict()), paths.index)], axis=1)


def _columns(**parts: Tensor) -> dict[str, np.ndarray]:
    return {
        f"{name}_{k}": column
        for name, part in parts.items()
        for k, column in enumerate(part.numpy().T, 1)
    }


def _step(model: MixtureModel) -> float:
    """Data without windows steps on by its usual gap."""
    return model.schema.window_days or model.field.fitted.units.gap


def _forecasts(
    model: MixtureModel, subjects: Tensor, steps: np.ndarray, target: Target | None
) -> pd.DataFrame:
    names, method = [model.subjects[index] for index in subjects], model.forecaster.chosen
    times = np.array([model.span(name)[1] for name in names])[:, None] + steps
    field, mixtures = model.forecaster.forecast(subjects, torch.from_numpy(times), method)
    lower, upper = field.limits(BAND_COVERAGE)
    table = {
        "subject": np.repeat(np.array(names, object), len(steps)),
        "arm": np.repeat(np.array([model.arms[index] for index in subjects], object), len(steps)),
        "time": times.ravel(),
        **_columns(alpha=field.weights, lower=lower, upper=upper),
    }
    found = {target.name: _in_range(model, field, mixtures, target)} if target else {}
    statistics = {"mean": mixtures.mean(model.transform, BAND_COVERAGE)}
    for name, q in QUANTILES.items():
        statistics[name] = mixtures.quantile(q, model.transform, BAND_COVERAGE)
    for (index, feature), (name, limits) in product(enumerate(model.features), statistics.items()):
        found[f"{feature}_{name}"] = [part[:, index] for part in limits]
    for name, parts in found.items():
        for suffix, part in zip(("", "_lower", "_upper"), parts, strict=True):
            table[name + suffix] = part.numpy()
    return pd.DataFrame(table | {"method": method})


def _in_range(
    model: MixtureModel, field: Estimate, mixtures: Mixtures, target: Target
) -> list[Tensor]:
    """In percent. The limits' width comes from the field's uncertainty in the weights."""
    ends = mixtures.means.new_tensor([[target.low], [target.high]])
    limits = model.transform.of_features(slice(1)).thresholds(ends)

    def chances(means: Tensor, covariances: Tensor) -> Tensor:
        low, high = ((limit - means[..., 0]) / covariances[..., 0, 0].sqrt() for limit in limits)
        return torch.special.ndtr(high) - torch.special.ndtr(low)

    share = (mixtures.weights * chances(mixtures.means, mixtures.covariances)).sum(1, keepdim=True)
    event = field.of_event(chances(*model.gaussians()).expand_as(field.weights))
    return [
        100 * part[:, 0] for part in (share, *event._replace(weights=share).limits(BAND_COVERAGE))
    ]
