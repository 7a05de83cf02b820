"""Baseline: for each subject, one Gaussian with a smooth mean and log SD."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from dyngmm.core.location_scale import fit_location_scale
from dyngmm.core.mixture import Density, GaussianMixture
from dyngmm.core.splines import evaluate_spline
from dyngmm.data.module import SnapshotLoaders
from dyngmm.data.snapshots import Series
from dyngmm.errors import InputError
from dyngmm.models.base import Model
from dyngmm.models.state import State, from_state
from dyngmm.models.training import Training
from dyngmm.progress import progress
from dyngmm.settings.model import GamlssSettings
from dyngmm.settings.run import FitSettings


class Splines(NamedTuple):
    """Each subject's spline coefficients for the mean and the log SD."""

    coefficients: Tensor  # [subjects, size, 2]
    converged: bool


class GamlssModel(Model):
    """A Gaussian for each subject and time."""

    family = "gamlss"

    def __init__(self, state: State) -> None:
        super().__init__(state)
        self._parameters = from_state(Splines, state["parameters"])

    def _distributions(self, times: np.ndarray, subject: int) -> list[Density]:
        coefficients = self._parameters.coefficients[subject]
        curves = evaluate_spline(coefficients, _in_span(times, self._times(subject)))
        one = torch.ones(1, dtype=torch.float64)
        return [
            GaussianMixture(one, mean.view(1, 1), (2 * log_sd).exp().view(1, 1, 1))
            for mean, log_sd in curves
        ]


def fit_gamlss(data: SnapshotLoaders, settings: FitSettings, training: Training) -> Model:
    assert isinstance(settings.model, GamlssSettings)
    size, features = settings.model.spline_size, data.train.schema.features
    if len(features) > 1:
        raise InputError(
            f"model=gamlss fits one feature (d=1), and the data has {len(features)}. "
            f"Keep one, as in data.features=[{features[0]}], or choose another model."
        )

    def fit() -> Splines:
        centre, scale = data.mean.item(), data.sd.item()
        fits = [_fit(series, centre, scale, size) for series in progress(data.train, "GAMLSS")]
        coefficients, converged = zip(*fits, strict=True)
        return Splines(torch.stack(coefficients), all(converged))

    parameters = training.stage("gamlss", Splines, fit)
    return GamlssModel.of(
        data, settings.model.name, parameters, {"converged": parameters.converged}
    )


def _fit(series: Series, centre: float, scale: float, size: int) -> tuple[Tensor, bool]:
    """Fit in standard units, and return coefficients in the data's."""
    samples = [(x - centre) / scale for x in series.samples()]
    sizes, means, variances = (
        torch.tensor([[len(x), x.mean(), x.var()] for x in samples]).double().T
    )
    t = _in_span(series.times, series.times)
    sizes = sizes / _design_effect(series)
    coefficients, converged = fit_location_scale(t, sizes, means, variances, size)
    location, log_sd = coefficients.T
    return torch.stack([centre + scale * location, log_sd + np.log(scale)], 1), converged


def _design_effect(series: Series) -> float:
    """How many rows are worth one independent row, since those of one day are alike.

    It is the mean square between a snapshot's blocks, over the variance within snapshots.
    """
    if series.blocks is None:
        return 1.0
    residuals = pd.Series(np.concatenate([x[:, 0] - x.mean() for x in series.samples()]))
    blocks = residuals.groupby([series.snapshot_of_row(), series.blocks]).agg(["sum", "size"])
    freedom = len(blocks) - len(series.times)
    if not freedom or not residuals.any():
        return 1.0
    return max((blocks["sum"] ** 2 / blocks["size"]).sum() / freedom / residuals.var(), 1.0)


def _in_span(times: np.ndarray, known: np.ndarray) -> Tensor:
    return torch.from_numpy((times - known[0]) / (np.ptp(known) or 1))
