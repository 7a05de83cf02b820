import numpy as np
import torch
from scipy.integrate import solve_ivp
from torch.func import functional_call

from dyngmm.core.dynamics.subject_ode import matched_ode, random_ode

START = torch.tensor([[0.2, 0.8], [0.6, 0.4]], dtype=torch.float64)


def test_the_batched_solve_matches_scipy_between_its_steps():
    flow = random_ode(START, width=8, depth=2, seed=0).requires_grad_(False)
    flow.layers[0][1] *= 3
    at = np.array([0, 0.137, 0.555, 1])
    solved = flow(torch.arange(2), step=0.02).at(torch.tensor(at).expand(2, -1))
    for subject in range(2):
        *hidden, last = (layer[subject].numpy() for layer in flow.layers)

        def velocity(s, z, hidden=hidden, last=last):
            state = np.append(z, s)
            for layer in hidden:
                state = np.tanh(np.append(state, 1) @ layer)
            return np.append(state, 1) @ last

        exact = solve_ivp(velocity, (0, 1), START[subject], t_eval=at, rtol=1e-11, atol=1e-12)
        np.testing.assert_allclose(solved[subject], exact.y.T, atol=1e-7)


def test_a_matched_flow_follows_its_path():
    s = torch.linspace(0, 1, 513, dtype=torch.float64)
    paths = torch.stack([0.5 + 0.3 * torch.sin(20 * s), s**2], -1)[None]
    solved = matched_ode(paths, width=64, depth=1, seed=0)(torch.arange(1), step=0.01).at(s[None])
    assert (solved - paths).abs().max() < 1e-3


def test_gradients_through_the_solver():
    flow = random_ode(START, width=3, depth=1, seed=0)

    def solved(first):
        solution = functional_call(flow, {"layers.0": first}, (torch.arange(2), 0.25))
        return solution.at(torch.full((2, 1), 0.6, dtype=torch.float64))

    assert torch.autograd.gradcheck(solved, flow.layers[0].detach().requires_grad_())
