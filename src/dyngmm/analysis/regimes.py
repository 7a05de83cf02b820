"""The components as regimes: their size and place, and a plain description of each."""

import numpy as np
import pandas as pd

from dyngmm.analysis.curves import cells
from dyngmm.models.mixture_model import MixtureModel

_GLUCOSE = {  # mg/dL: the upper limit of the mean
    "low": 70,
    "low in range": 100,
    "mid-range": 140,
    "high in range": 180,
    "high": 250,
    "very high": np.inf,
}
_PACE = {"steady": 0.6, "changing slowly": 1.0, "changing": 1.5, "changing fast": np.inf}
_FAST = 1.5  # mg/dL/min
_APART = 0.5  # pooled SDs from the pooled mean, for a feature to be called high or low


def regimes(model: MixtureModel, shares: np.ndarray) -> pd.DataFrame:
    """`component`, `description`, `share`, and `mean_i`, `sd_i` for feature i, counted from 0."""
    means, covariances = parameters(model)
    sds = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    if model.schema.is_cgm:
        descriptions = [describe_glucose(*pair) for pair in zip(means, sds, strict=True)]
    else:
        offsets = means - shares @ means
        scores = offsets / np.sqrt(shares @ (sds**2 + offsets**2))
        descriptions = [describe_features(row, model.features) for row in scores]
    table = {"component": range(1, model.K + 1), "description": descriptions, "share": shares}
    for index in range(means.shape[1]):
        table |= {f"mean_{index}": means[:, index], f"sd_{index}": sds[:, index]}
    if means.shape[1] > 1:
        table["correlation"] = covariances[:, 0, 1] / sds[:, 0] / sds[:, 1]
    return pd.DataFrame(table)


def component_paths(model: MixtureModel, times: np.ndarray) -> pd.DataFrame:
    """The mean and SD of the first feature over time, for components that move."""
    means, covariances = map(np.array, zip(*(parameters(model, t) for t in times), strict=True))
    paths = {"mean": means[..., 0].ravel(), "sd": np.sqrt(covariances[..., 0, 0]).ravel()}
    return pd.DataFrame(cells(times, model.K) | paths)


def parameters(model: MixtureModel, t: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Means `[K, d]` and covariances `[K, d, d]`; by default in the middle of the data's times."""
    table, d = model.components(t).to_numpy(float), len(model.features)
    return table[:, 1 : 1 + d], table[:, 1 + d :].reshape(-1, d, d)


def describe_glucose(mean: np.ndarray, sd: np.ndarray) -> str:
    """From the mean glucose, and the mean and root mean square of the rate if there is one."""
    level = _band(_GLUCOSE, mean[0])
    if len(mean) == 1:
        return level
    pace = np.hypot(mean[1], sd[1])
    if abs(mean[1]) > max(sd[1] / 2, 0.3):
        return f"{level}, {'rising' if mean[1] > 0 else 'falling'}{' fast' * int(pace >= _FAST)}"
    return f"{level}, {_band(_PACE, pace)}"


def describe_features(scores: np.ndarray, features: list[str]) -> str:
    """By the two features in which a component lies furthest from the centre."""
    furthest = sorted(i for i in np.argsort(-np.abs(scores))[:2] if abs(scores[i]) > _APART)
    words = [f"{'high' if scores[i] > 0 else 'low'} {features[i]}" for i in furthest]
    return ", ".join(words) or "central"


def _band(limits: dict[str, float], value: float) -> str:
    return next(word for word, limit in limits.items() if value < limit)
