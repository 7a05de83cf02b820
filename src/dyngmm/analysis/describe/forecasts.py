"""Each subject's next windows, and the bands around its path, as tables."""

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dyngmm.analysis.domain import Target
from dyngmm.models.mixture.model import MixtureModel

BAND_COVERAGE, WINDOWS_AHEAD = 0.9, 4


def forecast_table(model: MixtureModel, target: Target | None = None) -> pd.DataFrame:
    """`subject`, `arm`, `time`, and `alpha_k` with the limits `lower_k` and `upper_k`.

    With a target there is also the percent of time in it, with `_lower` and `_upper`. Data without
    windows steps on by its usual gap. Times that cannot be forecast are left out.
    """
    if not model.has_bands:
        return pd.DataFrame(columns=["subject", "arm", "time"])
    step = model.schema.window_days or model.field.fitted.units.gap
    ends = np.array([model.span(subject)[1] for subject in model.subjects])
    times = ends[:, None] + step * np.arange(1, WINDOWS_AHEAD + 1)
    owners, times = (times <= model.horizon).nonzero()[0], times[times <= model.horizon]
    estimate = model.snapshots_at(torch.from_numpy(owners), torch.from_numpy(times))
    lower, upper = estimate.limits(BAND_COVERAGE)
    table = {
        "subject": np.array(model.subjects, object)[owners],
        "arm": np.array(model.arms, object)[owners],
        "time": times,
        **_columns(alpha=estimate.weights, lower=lower, upper=upper),
    }
    if target and len(times):
        in_range = estimate.of_event(_chances_in_range(model, times, target))
        shares = (in_range.weights, *in_range.limits(BAND_COVERAGE))
        for suffix, share in zip(("", "_lower", "_upper"), shares, strict=True):
            table[target.name + suffix] = 100 * share[:, 0].numpy()
    return pd.DataFrame(table)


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


def _chances_in_range(model: MixtureModel, times: np.ndarray, target: Target) -> Tensor:
    """Each component's share inside the target range, `[len(times), K]`."""
    distinct, inverse = np.unique(times * model.moves, return_inverse=True)
    means, covariances = map(torch.stack, zip(*map(model.gaussians, distinct), strict=True))
    ends = means.new_tensor([[target.low], [target.high]])
    limits = model.transform.of_features(slice(1)).thresholds(ends)
    low, high = ((limit - means[..., 0]) / covariances[..., 0, 0].sqrt() for limit in limits)
    return (torch.special.ndtr(high) - torch.special.ndtr(low))[inverse]
