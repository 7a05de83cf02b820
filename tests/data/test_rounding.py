from types import SimpleNamespace

import numpy as np

from dyngmm.data.preparation.rounding import rounding_steps


def test_only_rounded_features_have_a_step():
    rng = np.random.default_rng(0)
    x = rng.normal(size=2000)
    far_modes = np.rint(x + 100 * rng.integers(6, size=len(x)))
    rows = np.column_stack([x, x.round(1), far_modes, x > 0, x.clip(0.5)])
    steps = rounding_steps(rows, SimpleNamespace(lag_minutes=None))
    np.testing.assert_allclose(steps, [0, 0.1, 1, 1, 0])


def test_rates_take_their_steps_from_the_glucose():
    rows = np.random.default_rng(0).normal(size=(2000, 3))
    rows[:, 0] = 1.8 * np.rint(80 + 20 * rows[:, 0])
    steps = rounding_steps(rows, SimpleNamespace(lag_minutes=15))
    np.testing.assert_allclose(steps, [1.8, 1.8 / 15, 1.8 / 225])
