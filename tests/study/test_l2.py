import numpy as np
import pytest
import torch

from dyngmm.core.mixture import GaussianMixture
from dyngmm.core.transform import Transform, Transformed
from dyngmm.study.l2 import l2_distance, l2_norm


def normal(mean, d):
    """A unit Gaussian as a mixture, and as a distribution that is not known to be one."""
    centre, identity = torch.full([d], mean).double(), torch.eye(d).double()
    mixture = GaussianMixture(torch.ones(1).double(), centre[None], identity[None])
    return mixture, Transformed(mixture, Transform.of_logs([False] * d))


@pytest.mark.parametrize("d", [1, 10])
def test_each_method_gives_the_textbook_distance(d):
    truth, (mixture, other) = normal(0.0, d)[0], normal(0.5, d)
    norm = (4 * np.pi) ** (-d / 4)
    expected = norm * np.sqrt(2 - 2 * np.exp(-d * 0.5**2 / 4))
    assert l2_norm(truth) == pytest.approx(norm)
    assert l2_distance(mixture, truth) == (pytest.approx(expected), 0)
    value, error = l2_distance(other, truth)
    assert value == pytest.approx(expected, abs=3 * error + 1e-9)
    assert error < 0.05 * expected
