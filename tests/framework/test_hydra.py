"""The command line, as a user of Hydra and Lightning types it."""

import pytest
from omegaconf import OmegaConf

import dyngmm
from dyngmm.cli import main
from dyngmm.files import read_csv
from examples.spline_flow import SplineFlow

pytestmark = pytest.mark.usefixtures("no_figures")

PARTS = "tests.framework.parts"
DATA = ["data=custom", f"data._target_={PARTS}.trend", "data.time=t", "data.features=[x]"]
DATA += ["data.subject=id"]


def train(folder, *words):
    main(["train", *DATA, *words, f"out={folder}"])
    return folder


def epochs(folder, curve):
    return int((read_csv(folder / "curves.csv", ["curve"])["curve"] == curve).sum())


def test_a_zuko_flow_gets_a_run_folder_and_reports_again(tmp_path, refusal, capsys):
    target = "model._target_=examples.spline_flow.SplineFlow"
    train(tmp_path, "model=custom", target, "+model.hidden=8", "trainer.max_epochs=2", "K=3")
    assert "K has no effect on model=custom" in capsys.readouterr().out
    assert epochs(tmp_path, "custom/validation_loss") == 2
    assert dyngmm.load(tmp_path, module=SplineFlow).sample(3, 1, "1").shape == (3, 1)
    assert target in refusal("report", tmp_path)
    main(["report", str(tmp_path), target])
    assert "Report:" in capsys.readouterr().out


def test_a_users_model_enters_the_study(tmp_path):
    mine = f"+contenders.mine={{model:custom,fixed:{{_target_:{PARTS}.Gaussian,epochs:2}}}}"
    grid = ["d=1", "n=20", "replicates=1", "jobs=1"]
    main(["study", mine, "models=[mine]", *grid, f"out={tmp_path}"])
    assert read_csv(tmp_path / "summary.csv")["model"].tolist() == ["mine"]


def test_callbacks_checkpoints_and_resuming(tmp_path, capsys):
    same = ["K=2", "model=transport_gmm", "model.mixture.tolerance=0"]
    watch = ["callbacks=checkpoint", "+callbacks.means._target_=examples.callback.PrintMeans"]
    first = train(tmp_path / "first", *same, *watch, "trainer.stages.dictionary.max_epochs=2")
    assert "Epoch 1: the means are" in capsys.readouterr().out
    (checkpoint,) = (first / "checkpoints").iterdir()
    resumed = train(tmp_path / "on", *same, f"ckpt_path={checkpoint}", "trainer.max_epochs=3")
    assert epochs(resumed, "stage1/loss") == 3


def test_trainer_arguments_need_no_plus(tmp_path):
    words = ["trainer.fast_dev_run=true", "trainer.accelerator=auto", "+trainer.profiler=simple"]
    train(tmp_path, "K=2", "logger=null", *words)
    assert epochs(tmp_path, "stage1/loss") == epochs(tmp_path, "stage2/loss") == 1
    assert len(read_csv(tmp_path / "weights.csv")) == 8


def test_several_loggers_and_one_by_its_class(tmp_path):
    csv = f"+logger.mine={{_target_:lightning.pytorch.loggers.CSVLogger,save_dir:{tmp_path}/mine}}"
    run = train(tmp_path / "run", "model=kde", "logger=[tensorboard,csv]", csv, "tags=[a]")
    assert list((run / "tensorboard").glob("events*"))
    (saved,) = (tmp_path / "mine").rglob("hparams.yaml")
    assert OmegaConf.load(saved).tags == ["a"]


def test_a_run_repeats_from_its_config_into_hydras_run_dir(tmp_path):
    first = train(tmp_path / "first", "K=2", "+data.slope=-1", "holdout=0.2")
    again = ["--config-dir", str(first), "--config-name", "config"]
    main(["train", *again, f"hydra.run.dir={tmp_path / 'again'}"])
    assert (tmp_path / "again/weights.csv").read_bytes() == (first / "weights.csv").read_bytes()
    assert dyngmm.load(first).distribution(3, "1").mean < -2


def test_a_users_yaml_may_have_any_name(tmp_path):
    files = {
        "model/mine.yaml": "# @package _global_\ndefaults: [transport_gmm, _self_]\n"
        "model: {name: mine}\nK: 2",
        "data/small.yaml": "defaults: [simulation, _self_]\nname: small\nn: 20",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    run = tmp_path / "run"
    main(["train", "--config-dir", str(tmp_path), "model=mine", "data=small", f"out={run}"])
    model = dyngmm.load(run)
    assert (model.name, model.K, hasattr(model, "carry")) == ("mine", 2, True)
    main(["apply", f"run={run}", f"out={tmp_path / 'applied'}"])
    assert hasattr(dyngmm.load(tmp_path / "applied"), "carry")


def test_apply_runs_no_function_that_the_folder_names(tmp_path, refusal):
    run = train(tmp_path / "run", "K=1")
    assert "data._target_ is needed" in refusal("apply", f"run={run}", f"out={tmp_path / 'new'}")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("+trainer.max_epoch=3", "Did you mean max_epochs"),
        ("model=custom model._target_=no.such", "model._target_=no.such does not import"),
        ("+callbacks.a._target_=no.such", "callbacks.a._target_=no.such does not import"),
        ("+callbacks.a.patience=3", "needs a _target_"),
        ("+data.slop=1", "unexpected keyword argument 'slop'"),
        ("+logger.projekt=a", "logger.projekt is no key"),
        ("trainer.stages.ode.devices=2", "set trainer.devices"),
        ("model.ode.solver=rk5", "model.ode.solver=rk5 is not valid"),
    ],
)
def test_bad_keys_get_one_line(tmp_path, refusal, words, message):
    assert message in refusal("train", *DATA, *words.split(), f"out={tmp_path}")


@pytest.mark.parametrize(
    ("typed", "command"), [("python train.py", ["train"]), ("dyngmm train", [])]
)
def test_tab_completion(monkeypatch, capsys, typed, command):
    monkeypatch.setenv("COMP_LINE", f"{typed} model=d")
    main([*command, "-sc", "query=bash"])
    assert "model=drift_gmm" in capsys.readouterr().out.split()
