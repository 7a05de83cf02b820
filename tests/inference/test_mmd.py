from itertools import combinations

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

import dyngmm
from dyngmm.inference.resampling import multipliers

CALIBRATIONS = ["wild", "permutation"]


def kernel(pooled):
    return np.exp(-cdist(pooled, pooled, "sqeuclidean") / (2 * np.median(pdist(pooled)) ** 2))


def statistic(gram, first):
    n, m = first.sum(), (~first).sum()
    means = [gram[a][:, b].mean() for a, b in ((first, first), (~first, ~first), (first, ~first))]
    return n * m / (n + m) * (means[0] + means[1] - 2 * means[2])


@pytest.mark.parametrize("d", [1, 3])
def test_the_statistic_is_the_scaled_v_statistic(d):
    pooled = np.random.default_rng(d).normal(size=(30, d))
    expected = statistic(kernel(pooled), np.arange(30) < 12)
    assert dyngmm.mmd_test(pooled[:12], pooled[12:]).statistic == pytest.approx(expected)


def test_permutation_matches_every_split():
    pooled = np.random.default_rng(0).normal([[0]] * 4 + [[1]] * 6)
    splits = [np.isin(range(10), chosen) for chosen in combinations(range(10), 4)]
    values = np.array([statistic(kernel(pooled), first) for first in splits])
    found = dyngmm.mmd_test(pooled[:4], pooled[4:], "permutation", 20_000).pvalue
    assert found == pytest.approx((values >= values[0] - 1e-12).mean(), abs=0.01)


def test_the_wild_bootstrap_multiplies_the_doubly_centred_kernel():
    pooled = np.random.default_rng(1).normal(size=(25, 1))
    centring = np.eye(25) - 1 / 25
    contrast = multipliers(25, 199, np.random.default_rng(0)) * np.repeat([0.1, -1 / 15], [10, 15])
    draws = (contrast @ centring @ kernel(pooled) @ centring * contrast).sum(1)
    assert dyngmm.mmd_test(pooled[:10], pooled[10:], "wild", 199)[1] == (draws >= draws[0]).mean()


@pytest.mark.parametrize("calibration", CALIBRATIONS)
def test_the_level_is_held(calibration):
    nulls = np.random.default_rng(0).beta(0.5, 3, (600, 102))
    p = [dyngmm.mmd_test(x[:68], x[68:], calibration, 99, i).pvalue for i, x in enumerate(nulls)]
    assert np.mean(np.array(p) <= 0.05) == pytest.approx(0.05, abs=0.025)


@pytest.mark.parametrize("calibration", CALIBRATIONS)
def test_no_p_value_is_zero_and_equal_values_give_one(calibration):
    x = np.linspace(0, 1, 40)
    assert dyngmm.mmd_test(x, x + 9, calibration, 99).pvalue == 0.01
    assert dyngmm.mmd_test([0.2] * 9, [0.2] * 5, calibration) == (0, 1)
    assert dyngmm.mmd_test([0] * 30, [0] * 18 + [1] * 12, calibration).pvalue < 0.01  # median 0


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        (([1, np.nan], [1, 2]), "x holds NaN"),
        (([1, 2], [1]), "y has the shape"),
        (([1, 2], ["a", "b"]), "y is no array"),
        (([[1, 2], [3, 4]], [1, 2]), "2 feature"),
        (([1, 2], [1, 2], "exact"), "permutation"),
        (([1, 2], [1, 2], "wild", 0), "n_resamples=0"),
    ],
)
def test_bad_input_is_named(arguments, named):
    with pytest.raises(dyngmm.InputError, match=named):
        dyngmm.mmd_test(*arguments)
