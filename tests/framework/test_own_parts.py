"""A user's model, callbacks, loggers and Trainer arguments from Python, and the estimator."""

import pickle

import numpy as np
import pandas as pd
import pytest
from lightning.pytorch.callbacks import EarlyStopping
from lightning.pytorch.loggers import CSVLogger
from scipy.stats import norm
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold
from torch import nn

import dyngmm
from examples import own_trainer
from tests.framework.parts import Diverging, Gaussian, Recorder, WrongShape, trend

pytestmark = pytest.mark.filterwarnings("ignore")


def fit(**keys):
    return dyngmm.fit(trend(), "t", "x", "id", **keys)


@pytest.fixture(scope="module")
def model():
    return fit(model=Gaussian, hidden=16, epochs=25, holdout=0.2)


def test_a_users_model_learns_in_the_datas_units(model):
    fitted = model.distribution(2.5, "1")
    mean, sd = fitted.mean.item(), fitted.stddev.item()
    assert (mean, sd) == pytest.approx((5, 1), abs=0.2)
    x = np.linspace(2, 8, 7)
    np.testing.assert_allclose(model.cdf(x, 2.5, "1"), norm.cdf(x, mean, sd), atol=0.01)
    assert model.metrics["held_out_log_density"] == pytest.approx(-norm.entropy(), abs=0.15)


def test_it_opens_with_its_class_and_not_without(model, tmp_path):
    model.save(tmp_path)
    for opened in (dyngmm.load(tmp_path, module=Gaussian), pickle.loads(pickle.dumps(model))):
        assert opened.sample(5, 1, "2").equal(model.sample(5, 1, "2"))
    with pytest.raises(dyngmm.InputError, match=r"class tests\.framework\.parts\.Gaussian"):
        dyngmm.load(tmp_path)


def test_an_argument_that_would_need_code_to_load_is_not_saved(tmp_path):
    with pytest.raises(dyngmm.InputError, match="cannot be saved with activation="):
        fit(model=Gaussian, activation=nn.ReLU, epochs=1).save(tmp_path)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": WrongShape}, r"event shape \[\], and .* are needed"),
        ({"model": Diverging}, "loss of Diverging is not finite"),
        ({"model": Gaussian, "hiden": 3}, "no setting 'hiden'. Did you mean hidden"),
        ({"model": nn.Linear}, "no subclass of dyngmm.lightning.DensityModule"),
        ({"trainer": {"max_epoch": 3}}, "no argument of Lightning's Trainer.*max_epochs"),
        ({"trainer": {"precision": "12"}}, "Lightning refuses"),
        ({"trainer": {"stages": {"ode": {"gradient_clip_val": 1}}}}, "FieldStage trains by L-BFGS"),
        ({"trainer": {"num_nodes": 2}}, "torchrun"),
        ({"callbacks": [print]}, "no Lightning Callback"),
    ],
)
def test_bad_parts_get_one_line(keys, message):
    with pytest.raises(dyngmm.InputError, match=message) as refused:
        fit(**keys)
    assert "\n" not in str(refused.value)


def test_every_stage_gets_the_callbacks_the_logger_and_its_own_epochs(tmp_path):
    recorder, logger = Recorder(), CSVLogger(tmp_path)
    # Stage 1's losses are negative. Were its best kept, stage 2 would stop at once.
    patient = EarlyStopping("val/loss", patience=2, min_delta=1e9)
    epochs = {"max_epochs": 2, "stages": {"ode": {"max_epochs": 3}}}
    keys = {"mixture": {"tolerance": 0}, "ode": {"patience": None}, "validation": 0.2}
    model = fit(trainer=epochs, callbacks=[recorder, patient], logger=logger, **keys)
    stages = ["MixtureStage"] * 2 + ["FieldStage"] * 3
    assert recorder.epochs == [(stage, "SnapshotDataModule") for stage in stages]
    assert "stopped stage 2" in model.metrics["notes"][0]
    logged = pd.read_csv(f"{logger.log_dir}/metrics.csv").set_index("step")
    for curve in ("loss", "validation_loss"):
        steps = [logged[f"stage{n}/{curve}"].dropna().index.tolist() for n in (1, 2)]
        assert steps == [[0, 1], [2, 3, 4]]


def test_a_key_without_effect_gets_a_note():
    with pytest.warns(UserWarning, match="K, trainer.max_epochs have no effect on model=kde"):
        fit(model="kde", K=5, trainer={"max_epochs": 3})
    assert not fit(model="kde").metrics["notes"]


def test_the_estimator_clones_and_searches_over_new_subjects():
    frame = own_trainer.cohort(people=2)
    estimator = dyngmm.DynGMM("week", ["x"], "id", model="transport_gmm", clip_outliers=False)
    assert clone(estimator).get_params() == estimator.get_params()
    search = GridSearchCV(estimator, {"K": [1, 2], "mixture__iterations": [1]}, cv=GroupKFold(2))
    best = search.fit(frame, groups=frame["id"]).best_estimator_
    assert best.K == 2
    assert best.score(frame) == pytest.approx(best.model_.score(frame).mean())


def test_the_example_of_a_trainer_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    own_trainer.main()
    assert "dyn_gmm of x" in capsys.readouterr().out


def test_a_class_gets_its_own_argument_that_is_named_as_one_of_ours():
    class Wide(Gaussian):
        def __init__(self, features, subjects, K=2):
            super().__init__(features, subjects, hidden=K)

    model = fit(model=Wide, K=7, epochs=1, trainer={"logger": False})
    assert model._module.net[0].out_features == 7
    assert not model.metrics["notes"]
