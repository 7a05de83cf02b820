import shlex

import pytest
from omegaconf import OmegaConf

from dyngmm.cli import main
from dyngmm.files import read_csv, read_json

pytestmark = pytest.mark.usefixtures("no_figures")


def scores(sweep):
    paths = sweep.glob("*/metrics.json")
    return {path.parent.name: read_json(path)["held_out_log_density"] for path in paths}


@pytest.fixture(scope="module")
def sweep(table, tmp_path_factory):
    """Of three jobs, the second fails."""
    folder = tmp_path_factory.mktemp("sweep")
    with pytest.raises(SystemExit):
        main(["train", "-m", *table, "K=1,5000,2", "holdout=0.2", f"out={folder}"])
    return folder


def test_a_failed_job_loses_no_other(sweep):
    assert set(scores(sweep)) == {"0", "2"}
    assert "K=5000" in (sweep / "1" / "error.txt").read_text()


def test_compare_ranks_and_prints_a_command_that_repeats_the_best(sweep, capsys, tmp_path):
    main(["compare", str(sweep)])
    printed = capsys.readouterr().out
    ranking = read_csv(sweep / "ranking.csv")
    assert ranking["K"].tolist() == [2, 1]
    assert ranking["held_out_set"].nunique() == 1
    assert "Not ranked: run 1" in printed
    assert (sweep / "ranking.png").read_bytes().startswith(b"\x89PNG")
    (command,) = (line for line in printed.splitlines() if line.startswith("  dyngmm train"))
    main([*shlex.split(command)[1:], f"out={tmp_path / 'best'}"])
    assert scores(tmp_path)["best"] == scores(sweep)["2"]


def test_training_scores_are_not_ranked(table, tmp_path, capsys, refusal):
    main(["train", "-m", *table, "model=kde", f"out={tmp_path}"])
    assert capsys.readouterr().err.startswith("Note: this sweep has no holdout")
    assert "holdout=0.2" in refusal("compare", tmp_path)


@pytest.mark.parametrize(
    "launcher", ["hydra/launcher=joblib hydra.launcher.n_jobs=2", "hydra/launcher=submitit_local"]
)
def test_launchers_give_the_same_scores_on_one_thread_each(table, sweep, tmp_path, launcher):
    main(["train", "-m", *table, "K=1,2", "holdout=0.2", *launcher.split(), f"out={tmp_path}"])
    assert sorted(scores(tmp_path).values()) == sorted(scores(sweep).values())
    assert read_json(tmp_path / "1" / "metrics.json")["threads"] == 1


@pytest.mark.parametrize(
    ("command", "gpus"), [("train", None), ("train trainer=gpu", 1), ("study", None)]
)
def test_a_slurm_job_asks_for_what_it_needs(command, gpus, capsys):
    slurm = ["hydra/launcher=submitit_slurm", "hydra.launcher.mem_gb=3"]
    main([*command.split(), *slurm, "--cfg", "hydra"])
    asked = OmegaConf.create(capsys.readouterr().out).hydra.launcher
    assert (asked.timeout_min, asked.cpus_per_task, asked.mem_gb) == (720, 4, 3)
    assert asked.gpus_per_node == gpus


def test_the_sweep_preset_takes_other_values(table, tmp_path):
    narrowed = ["K=2", "bandwidth_scale=0.5"]
    main(["train", "experiment=sweep", *table, *narrowed, f"out={tmp_path}"])
    main(["compare", str(tmp_path)])
    assert sorted(read_csv(tmp_path / "ranking.csv")["ridge"]) == [1e-4, 1e-2]
