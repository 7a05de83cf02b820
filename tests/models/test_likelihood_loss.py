"""Stage 1 by likelihood, and the notes on what the MMD's fit gets wrong."""

import re

import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Trainer
from scipy import stats

import dyngmm
from dyngmm.analysis.scoring.blur import blur_notes
from dyngmm.core.batch import PaddedSnapshots
from dyngmm.core.dictionary import Components, Dictionary
from dyngmm.core.likelihood import _PRIOR_ROWS, likeliest_weights
from dyngmm.data.simulation import draw, fixed
from dyngmm.lightning import MixtureStage, SnapshotDataModule
from dyngmm.models.mixture.objective import LikelihoodObjective
from dyngmm.models.mixture.parameters import Standardiser

TIMES = np.linspace(0, 1, 5)


def fit(frame, model="dyn_gmm", mixture=(), **keys):
    mixture = {"loss": "likelihood", **dict(mixture)}
    return dyngmm.fit(frame, "t", "x", model=model, mixture=mixture, ode={"epochs": 0}, **keys)


@pytest.fixture(scope="module")
def planted():
    rng = np.random.default_rng(0)
    x = np.concatenate([draw(fixed(t, 1), 800, rng) for t in TIMES])
    return pd.DataFrame({"t": TIMES.repeat(800), "x": x[:, 0]})


@pytest.mark.parametrize("count", [1, 4, 30])
def test_no_weights_are_likelier(count):
    """By concavity, the gradient's largest entry bounds what any other weights could gain."""
    rng = np.random.default_rng(count)
    x, sizes = rng.normal(size=(20, 1, 200)), rng.integers(1, 200, size=(20, 1))
    densities = stats.norm.pdf(x, np.linspace(-5, 5, count)[:, None], 0.8)
    mask = np.arange(200) < sizes
    weights = likeliest_weights(torch.tensor(densities), torch.tensor(mask)).numpy()
    ratios = densities * mask[:, None] / (weights[:, None] @ densities)
    gradient = ratios.sum(2) + _PRIOR_ROWS / count / weights
    np.testing.assert_allclose(weights.sum(1), 1)
    assert (gradient.max(1) - (gradient * weights).sum(1)).max() < 1e-2


def test_the_loss_against_scipy_and_its_gradient(planted):
    truth, x = fixed(0, 1), torch.tensor(planted["x"].to_numpy()[:, None])
    objective = LikelihoodObjective(Standardiser(torch.zeros(1), torch.ones(1), 0, 1, 1), 3)
    sample = objective.prepare(PaddedSnapshots.pad([x[:30], x[-50:]], torch.zeros(2).double()))
    dictionary = Dictionary(Components(*(torch.tensor(part)[None] for part in truth[1:])))
    loss, weights = objective.loss(dictionary(), sample)
    each = stats.norm(truth.means[:, 0], truth.covariances[:, 0, 0] ** 0.5).pdf
    pairs = zip((x[:30], x[-50:]), weights.numpy(), strict=True)
    logs = [np.log(each(rows) @ shares) for rows, shares in pairs]
    assert loss.item() == pytest.approx(-np.concatenate(logs).mean(), abs=0.01)
    parameters = tuple(dictionary.parameters())
    assert torch.autograd.gradcheck(lambda *_: objective.loss(dictionary(), sample)[0], parameters)


def test_a_planted_mixture_is_recovered_under_a_users_trainer(planted, tmp_path):
    data = SnapshotDataModule.from_frame(planted, "t", "x", validation=0.1)
    stage = MixtureStage.from_data(data, K=3, loss="likelihood")
    trainer = Trainer(max_epochs=3, logger=False, enable_checkpointing=False, accelerator="cpu")
    trainer.fit(stage, datamodule=data)
    model = stage.to_model(data)
    np.testing.assert_allclose(model.components()["mean_x"], [-4, 0, 5], atol=0.1)
    times = model.snapshot_times()
    expected = [fixed(t, 1).weights for t in times]
    np.testing.assert_allclose(model.weights(times), expected, atol=0.06)
    assert {row["curve"] for row in stage.curves} == {"stage1/loss", "stage1/validation_loss"}

    trainer.save_checkpoint(path := tmp_path / "stage.ckpt")
    again = MixtureStage.load_from_checkpoint(path).to_model(data)
    torch.testing.assert_close(again.weights(TIMES), model.weights(TIMES))
    with pytest.raises(dyngmm.InputError, match="has loss=likelihood"):
        dyngmm.fit(planted, "t", "x", K=3, validation=0.1, ckpt_path=path)


def test_components_can_move():
    t = TIMES.repeat(200)
    frame = {"t": t, "x": np.random.default_rng(0).normal(10 * t, 1 + t)}
    halfway = fit(frame, "drift_gmm", {"spline_sizes": [1, 2]}, K=1).distribution(0.5)
    assert (halfway.mean.item(), halfway.stddev.item()) == pytest.approx((5, 1.55), abs=0.15)


def test_rounded_values_get_no_spikes():
    x = np.random.default_rng(0).normal(0, 20, 3000).round()
    x[::150] = 10  # too few to be spread for every fit
    model = fit({"t": np.arange(3000) % 2, "x": x}, K=8)
    on, off = (model.density(np.arange(-20, 20) + shift, 0).sum() for shift in (0, 0.5))
    assert on / off == pytest.approx(1, abs=0.02)


@pytest.mark.filterwarnings("ignore:.*(zero|bound)")
def test_weights_and_a_pile_on_a_bound():
    x = np.random.default_rng(0).normal(size=1000).clip(0)
    frame = {"t": np.arange(1000) % 2, "x": x, "w": np.where(x == 0, 3, 1)}
    model = fit(frame, K=3, weight="w", bounds={"x": [0, None]})
    share = np.average(x == 0, weights=frame["w"])
    assert model.cdf([0], 0.5).item() == pytest.approx(share, abs=0.01)


def test_a_tail_that_the_data_lacks_is_pointed_out():
    rng = np.random.default_rng(0)
    x = np.r_[rng.normal(size=3996), rng.normal(15, 1, 4)]
    frame = {"t": np.arange(4000) % 2, "x": x}
    data, model = SnapshotDataModule.from_frame(frame, "t", "x"), fit(frame, K=2)
    assert model.metrics["notes"] == []
    inflated = torch.tensor([[0.985, 0.015]] * 2, dtype=torch.float64)
    model = model._with(parameters=model._state["parameters"] | {"weights": inflated, "ode": None})
    (note,) = blur_notes(model, data)
    found = re.search(r"component 2: it expects (\d+) of 4,000 .* above (.+), and 4 do", note)
    far = model.cdf([float(found[2])], 0)
    assert int(found[1]) == pytest.approx(4000 * (1 - far.item()), abs=1)


def test_a_sine_wave_that_is_too_wide_at_some_times_is_pointed_to_auto():
    t = np.arange(20).repeat(200)
    x = np.random.default_rng(0).normal(4 * np.sin(np.pi * t / 10))
    with pytest.warns(UserWarning, match="fitted SD of 'x' is up to .* try model=auto"):
        dyngmm.fit({"t": t, "x": x}, "t", "x", ode={"epochs": 0})


def test_a_key_of_the_kernel_is_said_to_be_idle(planted):
    with pytest.warns(UserWarning, match="ridge has no effect under model.mixture.loss=likelihood"):
        fit(planted[::20], K=1, ridge=0.1)
