import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.optimize import minimize

from dyngmm.core.mmd import component_gram
from dyngmm.core.simplex import LINKS, solve_simplex_qp


def problems(seed, size, ridge, spread):
    """MMD programmes whose targets lie off the simplex, so that weights reach zero."""
    rng = np.random.default_rng(seed)
    means = torch.tensor(spread * rng.normal(size=(6, size, 1)))
    gram = component_gram(means, torch.ones(1, 1, 1, 1).double(), torch.ones(6).double())
    target = torch.tensor(rng.normal(1 / size, 0.4, (6, size, 1)))
    return gram + ridge * torch.eye(size), (gram @ target)[..., 0]


def general_solver(a, b):
    return minimize(
        lambda w: (w @ a @ w - 2 * w @ b, 2 * (a @ w - b)),
        np.full(len(b), 1 / len(b)),
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(b),
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
        tol=1e-15,
    )


@pytest.mark.parametrize("ridge", [0, 1e-4, 1e-2])
@pytest.mark.parametrize("spread", [3, 1e-6, 0], ids=["apart", "nearly identical", "identical"])
def test_no_general_solver_does_better(ridge, spread):
    quadratic, linear = problems(1, 6, ridge, spread)
    weights = solve_simplex_qp(quadratic, linear).numpy()
    for a, b, w in zip(quadratic.numpy(), linear.numpy(), weights, strict=True):
        other = general_solver(a, b)
        assert w @ a @ w - 2 * w @ b <= other.fun + 1e-10
        if ridge == 1e-2:
            np.testing.assert_allclose(w, other.x, atol=1e-5)
    assert spread != 3 or (weights == 0).any()


@given(
    st.integers(0, 999),
    st.integers(1, 25),
    st.sampled_from([0, 1e-8, 1e-2]),
    st.sampled_from([0, 1e-7, 1e-2, 3]),
)
def test_kkt_conditions(seed, size, ridge, spread):
    quadratic, linear = problems(seed, size, ridge, spread)
    weights = solve_simplex_qp(quadratic, linear)
    gradient = (quadratic @ weights[..., None])[..., 0] - linear
    slack = gradient - gradient.amin(1, keepdim=True)
    assert (weights >= 0).all()
    np.testing.assert_allclose(weights.sum(1), 1)
    assert slack[weights > 0].max() < 1e-9


def test_a_warm_start_ends_at_the_same_optimum():
    quadratic, linear = problems(2, 6, 1e-3, 3)
    from_corners = solve_simplex_qp(quadratic, linear, torch.eye(6).double())
    torch.testing.assert_close(from_corners, solve_simplex_qp(quadratic, linear))


@pytest.mark.parametrize("link", LINKS)
@given(state=arrays(float, (3, 4), elements=st.floats(-1e3, 1e3)))
def test_any_state_maps_onto_the_simplex(link, state):
    weights = LINKS[link].to_weights(torch.tensor(state))
    assert (weights >= 0).all()
    np.testing.assert_allclose(weights.sum(1), 1)
