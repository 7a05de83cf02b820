"""Each stage under a user's own Trainer."""

import numpy as np
import pytest
import torch
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import EarlyStopping

import dyngmm
from dyngmm.lightning import FieldStage, MafStage, MixtureStage, OdeStage, SnapshotDataModule
from examples.own_trainer import cohort
from tests.framework.parts import Gaussian, Stopper

pytestmark = pytest.mark.filterwarnings("ignore")

FRAME, COLUMNS = cohort(people=6), ("week", "x", "id")
MIXTURE = {"K": 3, "mixture": {"reference_rows": 2400}}
ALWAYS = {"patience": None, "epochs": 4, "width": 8, "step": 0.1}  # trains the network unasked
MAF = {"layers": 1, "hidden": 8, "context": 4, "epochs": 3, "max_steps": 30}
# How to make each by hand, and the keys that make `dyngmm.fit` train the same.
STAGES = {
    "mixture": (lambda data, _: MixtureStage.from_data(data, **MIXTURE), None),
    "field": (lambda data, m: FieldStage.from_mixture(m, data), MIXTURE),
    "network": (
        lambda data, m: FieldStage.from_mixture(m, data, **ALWAYS),
        MIXTURE | {"ode": ALWAYS},
    ),
    "ode": (
        lambda data, m: OdeStage.from_mixture(m, data, step=0.1),
        MIXTURE | {"ode": {"shared": False, "step": 0.1}},
    ),
    "maf": (lambda data, _: MafStage.from_data(data, **MAF), MAF | {"model": "maf"}),
    "custom": (
        lambda data, _: Gaussian.from_data(data, hidden=4, epochs=3, max_steps=30),
        {"model": Gaussian, "hidden": 4, "epochs": 3, "max_steps": 30},
    ),
}
T, SUBJECT = torch.tensor([0.1, 0.35, 0.8]).double(), torch.tensor([0, 3, 3])
X = torch.tensor([[-1.0], [0.2], [1.1]])


def trainer(max_epochs=None, **arguments):
    quiet = ("logger", "enable_checkpointing", "enable_progress_bar", "enable_model_summary")
    return Trainer(
        max_epochs=max_epochs, accelerator="cpu", **dict.fromkeys(quiet, False) | arguments
    )


def log_prob(stage, t=T):
    dtype = next(stage.parameters()).dtype
    return stage(t.to(dtype), SUBJECT).log_prob(X.to(dtype))


@pytest.fixture(scope="module")
def data():
    return SnapshotDataModule.from_frame(FRAME, *COLUMNS, holdout=0.2)


@pytest.fixture(scope="module")
def mixture(data):
    stage = MixtureStage.from_data(data, **MIXTURE)
    trainer(30).fit(stage, datamodule=data)
    return stage


@pytest.fixture(scope="module", params=STAGES)
def kind(request):
    return request.param


@pytest.fixture
def new(kind, data, mixture):
    return lambda: STAGES[kind][0](data, mixture)


@pytest.fixture(scope="module")
def trained(kind, data, mixture, tmp_path_factory):
    """The stage, and its checkpoint."""
    stage, path = STAGES[kind][0](data, mixture), tmp_path_factory.mktemp(kind) / "last.ckpt"
    fitting = trainer(3 if kind in ("maf", "custom") else 50)
    fitting.fit(stage, datamodule=data)
    fitting.save_checkpoint(path)
    return stage, path


def test_by_hand_it_agrees_with_fit(kind, trained, data):
    model = trained[0].to_model(data)
    keys = STAGES[kind][1] or MIXTURE | {"model": "transport_gmm"}
    fitted = dyngmm.fit(FRAME, *COLUMNS, holdout=0.2, **keys)
    np.testing.assert_allclose(*(m.density([0, 3, 6], 7, "2") for m in (model, fitted)), rtol=1e-6)


def test_test_gives_the_models_held_out_score(trained, data):
    (logged,) = trainer().test(trained[0], datamodule=data, verbose=False)
    score = trained[0].to_model(data).metrics["held_out_log_density"]
    assert logged == {"test/log_density": pytest.approx(score, rel=1e-5)}


def test_validate_and_predict(kind, trained, data):
    (logged,) = trainer().validate(trained[0], datamodule=data, verbose=False)
    assert np.isfinite(logged["val/loss"])
    predicted = trainer().predict(trained[0], datamodule=data)
    if kind in ("maf", "custom"):
        assert len(torch.cat(predicted)) == data.kept.n_rows
    else:
        weights = torch.cat([batch.weights for batch in predicted])
        np.testing.assert_allclose(weights.sum(1), np.ones(len(data.times)))


def test_forward_is_the_models_density_in_standard_units(trained, data):
    model = trained[0].to_model(data)
    expected = [
        model.density(data.mean + data.sd * x, 7 * t.item(), data.subjects[subject]) * data.sd
        for x, t, subject in zip(X, T, SUBJECT, strict=True)
    ]
    np.testing.assert_allclose(log_prob(trained[0]).detach().exp(), torch.cat(expected), rtol=1e-4)


def test_forward_is_differentiable(trained):
    stage = type(trained[0]).load_from_checkpoint(trained[1]).double()
    t, step = T.clone().requires_grad_(), 1e-6
    parameter = next(p for p in stage.parameters() if p.requires_grad)
    in_time, in_parameter = torch.autograd.grad(log_prob(stage, t).sum(), [t, parameter])
    with torch.no_grad():
        expected = (log_prob(stage, T + step) - log_prob(stage, T - step)) / (2 * step)
        np.testing.assert_allclose(in_time, expected, rtol=1e-4, atol=1e-6)
        before = log_prob(stage).sum()
        parameter += step * in_parameter / in_parameter.norm()
        gain = (log_prob(stage).sum() - before).item()
        assert gain / step == pytest.approx(in_parameter.norm().item(), rel=1e-2)


def test_a_checkpoint_loads_with_no_other_argument(trained):
    stage, path = trained
    assert torch.load(path, weights_only=True)["hyper_parameters"] == dict(stage.hparams)
    assert torch.equal(log_prob(type(stage).load_from_checkpoint(path)), log_prob(stage))


def test_a_resumed_fit_ends_as_an_unbroken_one(kind, new, trained, data, tmp_path):
    trainer(1, enable_checkpointing=True, default_root_dir=tmp_path).fit(new(), datamodule=data)
    (path,) = tmp_path.rglob("*.ckpt")
    resumed = new()
    trainer(3 if kind in ("maf", "custom") else 50).fit(resumed, datamodule=data, ckpt_path=path)
    assert resumed.curves == trained[0].curves
    np.testing.assert_allclose(log_prob(resumed).detach(), log_prob(trained[0]).detach(), 1e-6)


@pytest.mark.parametrize(
    "reason", [Stopper, lambda: EarlyStopping("val/loss", stopping_threshold=1e9)]
)
def test_it_stops_for_anothers_reason(new, data, reason):
    fitting = trainer(9, callbacks=[reason()])
    fitting.fit(new(), datamodule=data)
    assert fitting.current_epoch == 1


def test_validating_first_does_not_spoil_the_fit():
    data = SnapshotDataModule.from_frame(FRAME, *COLUMNS, validation=0.2)
    stage = MixtureStage(K=2)
    before = trainer().validate(stage, datamodule=data, verbose=False)[0]["val/loss"]
    trainer(2).fit(stage, datamodule=data)
    assert stage.losses[-1] < stage.losses[0]
    field = FieldStage.from_mixture(stage, data)
    rows = trainer().validate(field, datamodule=data, verbose=False)[0]["val/loss"]
    assert before < 0 < rows  # an MMD less its constant, and minus a log-density


@pytest.mark.parametrize(
    ("argument", "message"),
    [
        ({"gradient_clip_val": 1}, "L-BFGS.*gradient_clip_val"),
        ({"precision": "bf16-mixed"}, "float64"),
    ],
)
def test_what_cannot_be_honoured_is_refused(mixture, data, argument, message):
    for stage in (MixtureStage(K=2), FieldStage.from_mixture(mixture, data)):
        with pytest.raises(dyngmm.InputError, match=message):
            trainer(1, **argument).fit(stage, datamodule=data)


def test_adam_honours_clipping(mixture, data):
    def change(**arguments):
        stage = OdeStage.from_mixture(mixture, data, **ALWAYS)
        start = stage.ode.layers[-1].detach().clone()
        trainer(1, **arguments).fit(stage, datamodule=data)
        return (stage.ode.layers[-1] - start).abs().max()

    assert change(gradient_clip_val=1e-12) < 0.01 * change()


@pytest.mark.parametrize("stage", [FieldStage, OdeStage])
@pytest.mark.parametrize("keys", [{"adjoint": True}, {"solver": "heun3"}])
def test_another_solver_finds_nearly_the_same(mixture, data, stage, keys):
    def weights(**keys):
        fitted = stage.from_mixture(mixture, data, **ALWAYS | {"epochs": 2, "step": 0.02}, **keys)
        trainer(20).fit(fitted, datamodule=data)
        return fitted.unscored_model(data).weights([2.5], "1")

    assert 0 < (weights(**keys) - weights()).abs().max() < 0.01


def test_other_data_is_refused(mixture, data):
    other = SnapshotDataModule.from_frame(FRAME, *COLUMNS, holdout=0.3)
    with pytest.raises(dyngmm.InputError, match="belongs to other data"):
        trainer().test(FieldStage.from_mixture(mixture, data), datamodule=other)


def test_any_module_can_ask_for_a_view(data):
    class Mean(LightningModule):
        view = "snapshots"

        def __init__(self):
            super().__init__()
            self.mean = torch.nn.Parameter(torch.zeros(()))

        def training_step(self, batch, _):
            return (batch.rows - self.mean).square().mean() / 2

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 1)

    trainer(1).fit(module := Mean(), datamodule=data)
    assert module.mean.item() == pytest.approx(FRAME["x"].mean(), abs=0.1)
