"""The components as regimes: their size and place, and a plain description of each."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from dyngmm.inference.curves import cells
from dyngmm.models.mixture.model import MixtureModel

_CENTRAL = "central"
_APART = 0.5  # pooled SDs from the pooled mean, for a feature to be called high or low


def regimes(model: MixtureModel, shares: np.ndarray, descriptions: list[str]) -> pd.DataFrame:
    """A row for each component: `description`, `share`, and `mean_i`, `sd_i` for feature i."""
    means, covariances = parameters(model)
    sds = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
    table = {"component": range(1, model.K + 1), "description": descriptions, "share": shares}
    for index in range(means.shape[1]):
        table |= {f"mean_{index}": means[:, index], f"sd_{index}": sds[:, index]}
    if means.shape[1] > 1:
        with np.errstate(invalid="ignore"):  # a component may lie wholly on a bound
            table["correlation"] = covariances[:, 0, 1] / sds[:, 0] / sds[:, 1]
    return pd.DataFrame(table)


def component_paths(model: MixtureModel, times: np.ndarray) -> pd.DataFrame:
    """`mean_i` and `sd_i` of the first two features over time, for components that move."""
    means, covariances = map(np.array, zip(*(parameters(model, t) for t in times), strict=True))
    table = cells(times, model.K)
    for i in range(min(means.shape[2], 2)):
        table[f"mean_{i}"] = means[..., i].ravel()
        table[f"sd_{i}"] = np.sqrt(covariances[..., i, i]).ravel()
    return pd.DataFrame(table)


def parameters(model: MixtureModel, t: float | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Means `[K, d]` and covariances `[K, d, d]`; by default in the middle of the data's times."""
    table, d = model.components(t).to_numpy(float), len(model.features)
    return table[:, 1 : 1 + d], table[:, 1 + d :].reshape(-1, d, d)


def describe_features(scores: np.ndarray, features: list[str]) -> str:
    """A description, by the two features in which a component lies furthest from the centre."""
    furthest = sorted(i for i in np.argsort(-np.abs(scores))[:2] if abs(scores[i]) > _APART)
    words = [f"{'high' if scores[i] > 0 else 'low'} {features[i]}" for i in furthest]
    return ", ".join(words) or _CENTRAL


def describe_by_place(model: MixtureModel, shares: np.ndarray) -> list[str]:
    """Descriptions that need no knowledge of what the features are."""
    means, covariances = parameters(model)
    if model.moves:
        descriptions = _describe_paths(model)
    else:
        offsets, variances = means - shares @ means, covariances.diagonal(axis1=1, axis2=2)
        scores = offsets / np.sqrt(shares @ (variances + offsets**2))
        descriptions = [describe_features(row, model.features) for row in scores]
    return told_apart(descriptions, means[:, 0], lambda at: f"{model.features[0]} near {at}")


def told_apart(
    descriptions: list[str], centres: np.ndarray, place: Callable[[str], str]
) -> list[str]:
    """The descriptions, with the place of the first feature's mean added to those alike."""
    return [
        f"{words}, {place(centre)}".removeprefix(f"{_CENTRAL}, ")
        if descriptions.count(words) > 1
        else words
        for words, centre in zip(descriptions, _rounded(centres), strict=True)
    ]


def _describe_paths(model: MixtureModel) -> list[str]:
    """Where each moving component goes, since its place at one time says little."""
    spans = np.array([model.span(subject) for subject in model.subjects])
    ends = np.concatenate([parameters(model, t)[0][:, 0] for t in (spans.min(), spans.max())])
    words = _rounded(ends)
    pairs = zip(words[: model.K], words[model.K :], strict=True)
    return [f"{model.features[0]} from {start} to {end}" for start, end in pairs]


def _rounded(values: np.ndarray) -> list[str]:
    """The values, to the decimal place that shows their range to two figures."""
    decimals = max(1 - int(np.floor(np.log10(np.ptp(values) or 1))), 0)
    return [f"{round(v, decimals) + 0:.{decimals}f}".replace("-", "\N{MINUS SIGN}") for v in values]
