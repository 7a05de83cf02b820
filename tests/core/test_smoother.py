import numpy as np
import torch

from dyngmm.core.dynamics.smoother import PaddedSeries, choose_drift, relative_precision, smooth
from dyngmm.core.mmd import component_gram


def test_the_smoother_solves_the_penalised_least_squares():
    rng = np.random.default_rng(0)
    times, values = np.cumsum(rng.uniform(0.2, 2, 8)), rng.normal(size=(8, 3))
    precision = np.array([1, 0.5, 0, 1, 0.2, 1, 0, 1])
    steps = np.diff(np.eye(8), axis=0)
    normal = np.diag(precision) + steps.T / (0.7 * np.diff(times)) @ steps
    series = PaddedSeries(*(torch.tensor(part)[None] for part in (times, values, precision)))
    expected = np.linalg.solve(normal, precision[:, None] * values)
    np.testing.assert_allclose(smooth(series, 0.7)[0], expected)


def test_cross_validation_finds_the_true_drift():
    rng = np.random.default_rng(0)
    values = rng.normal(0, 0.3, (60, 40, 2)).cumsum(1) + rng.normal(size=(60, 40, 2))
    times = torch.arange(40).double().expand(60, -1)
    series = PaddedSeries(times, torch.tensor(values), torch.ones_like(times))
    assert 0.09 / 2 < choose_drift(series, torch.eye(2).double()) < 0.09 * 2


def test_weights_count_little_where_components_meet():
    means = torch.tensor([[-4.0, 4], [-0.05, 0.05]]).double()[..., None]
    grams = component_gram(means, torch.ones(1, 1, 1, 1).double(), torch.ones(2).double())
    apart, meeting = relative_precision(grams, grams[0])
    np.testing.assert_allclose(apart, 1)
    assert 0 < meeting < 0.01
