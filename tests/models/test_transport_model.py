import numpy as np
import pandas as pd
import pytest
import torch

import dyngmm


@pytest.fixture(scope="module")
def frame():
    """One mode that moves by ten SDs from each time to the next, in y's large unit."""
    rng, t = np.random.default_rng(0), np.repeat([0, 1, 2], 400)
    return pd.DataFrame({"t": t, "x": rng.normal(10 * t), "y": rng.normal(-5 * t) * 1000})


@pytest.fixture(scope="module")
def model(frame):
    return dyngmm.fit(frame, "t", ["x", "y"], model="transport_gmm", K=3)


def test_stage_1_is_dyn_gmms(frame, model):
    fading = dyngmm.fit(frame, "t", ["x", "y"], K=3)
    pd.testing.assert_frame_equal(model.components(), fading.components())
    pd.testing.assert_frame_equal(model.snapshot_weights(), fading.snapshot_weights())


def test_a_mode_travels(model):
    draws = model.sample(4000, 0.5).numpy() / [1, 1000]
    quartiles = np.quantile(draws - [5, -2.5], [0.25, 0.5, 0.75], axis=0)
    np.testing.assert_allclose(quartiles.T, [[-0.674, 0, 0.674]] * 2, atol=0.15)


def test_points_keep_their_place_in_the_mode(model):
    points = torch.tensor([[-1.0, 0], [1, 500]]).double()
    moved = model.carry(points, 0, 1.5)
    np.testing.assert_allclose(moved[:, 0], [14, 16], atol=0.3)
    torch.testing.assert_close(model.carry(moved, 1.5, 0), points)


def test_bad_input_is_refused(frame, model):
    with pytest.raises(dyngmm.InputError, match="outside the span"):
        model.carry([[0, 0]], 0, 3)
    with pytest.raises(dyngmm.InputError, match=r"shape \[\.\.\., 2\]"):
        model.carry([0, 0, 0], 0, 1)
    with pytest.raises(dyngmm.InputError, match="stand still"):
        dyngmm.fit(frame, "t", "x", model="transport_gmm", K=2, mixture={"spline_sizes": [2]})
