import shlex
import shutil

import numpy as np
import pandas as pd
import pytest
from hydra.core.config_store import ConfigStore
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


@pytest.mark.slow
@pytest.mark.parametrize(
    "launcher", ["hydra/launcher=joblib hydra.launcher.n_jobs=2", "hydra/launcher=submitit_local"]
)
def test_launchers_give_the_same_scores_on_one_thread_each(table, sweep, tmp_path, launcher):
    main(["train", "-m", *table, "K=1,2", "holdout=0.2", *launcher.split(), f"out={tmp_path}"])
    assert sorted(scores(tmp_path).values()) == sorted(scores(sweep).values())
    assert read_json(tmp_path / "1" / "metrics.json")["threads"] == 1
    assert len(list(tmp_path.glob("cache/*.0.bin"))) == 1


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


def test_the_stored_scores_give_the_metric_and_the_error(sweep):
    main(["compare", str(sweep)])
    worse, best = (pd.read_parquet(sweep / run / "digests/held_out.parquet") for run in "02")
    assert np.average(best["log_density"], weights=best["n"]) == pytest.approx(scores(sweep)["2"])
    rows = best["n"].groupby(best["subject"]).sum()
    sums = (best["n"] * (worse["log_density"] - best["log_density"])).groupby(best["subject"]).sum()
    gap = sums.sum() / rows.sum()
    settings = read_csv(sweep / "ranking_settings.csv")
    assert settings["difference"].tolist() == pytest.approx([0, gap])
    error = (sums - gap * rows).sem() / rows.mean()
    assert settings["standard_error"].tolist() == pytest.approx([0, error])
    assert settings["simplest"].tolist() == [True, False]
    page = (sweep / "ranking.html").read_text(encoding="utf-8")
    assert "The best setting is K=2" in page
    assert "://" not in page
    assert str(sweep.parent) not in page


def test_stored_scores_may_be_missing_but_not_changed(sweep, tmp_path, capsys, refusal):
    shutil.copytree(sweep, tmp_path, dirs_exist_ok=True)
    stored = tmp_path / "0/digests/held_out.parquet"
    pd.read_parquet(stored).assign(log_density=0.0).to_parquet(stored)
    assert "held_out.parquet is damaged" in refusal("compare", tmp_path)
    stored.unlink()
    main(["compare", str(tmp_path)])
    assert "Run(s) 0 stored no score for each snapshot" in capsys.readouterr().out
    assert read_csv(tmp_path / "ranking.csv")["K"].tolist() == [2, 1]


def test_a_repeat_runs_only_what_is_missing(table, cohort, tmp_path, capsys):
    cohort.to_csv(path := tmp_path / "data.csv", index=False)
    out = tmp_path / "out"
    command = ["train", "-m", *table, f"data.path={path}", "model=kde", "seed=0,1", f"out={out}"]
    main([*command, "report=false"])
    written = (out / "0/metrics.json").read_bytes()
    shutil.rmtree(out / "1")
    main(command)
    assert (out / "0/metrics.json").read_bytes() == written
    assert all((out / run / "report.html").exists() for run in "01")

    def refused(*keys):
        with pytest.raises(SystemExit):
            main([*command, *keys])
        return capsys.readouterr().err.splitlines()[-1]

    assert "other settings (holdout=0.0)" in refused("holdout=0.3")
    cohort[1:].to_csv(path, index=False)
    assert "of other data" in refused()
    assert (out / "0/metrics.json").read_bytes() == written
    main([*command, "overwrite=true", "report=false"])
    assert read_json(out / "0/metrics.json")["data"]["rows"] == len(cohort) - 1


@pytest.mark.parametrize(
    ("keys", "seeds", "sets"),
    [("seed=3,4", [3, 3], 1), ("seed=3,4 data.seed=${seed}", [3, 4], 2)],
)
def test_seeds_of_a_fit_share_the_simulated_data(tmp_path, capsys, keys, seeds, sets):
    quick = "data=simulation data.n=20 data.times=4 model=kde holdout=0.3 report=false"
    main(["train", "-m", *quick.split(), *keys.split(), f"out={tmp_path}"])
    assert ("data of data.seed=3" in capsys.readouterr().err) == (sets == 1)
    assert [OmegaConf.load(tmp_path / run / "config.yaml").data.seed for run in "01"] == seeds
    main(["compare", str(tmp_path)])
    assert f"  dyngmm report {tmp_path / '0'}" in capsys.readouterr().out
    assert read_csv(tmp_path / "ranking.csv")["held_out_set"].nunique() == sets
    assert read_csv(tmp_path / "ranking_settings.csv")["runs"].tolist() == [2]


def test_optuna_gets_the_metric_also_from_finished_jobs(table, tmp_path, capsys):
    search = ["train", "experiment=optuna", *table, "K=range(1,2)", "trainer.max_epochs=1"]
    search += ["hydra.sweeper.n_trials=2", f"out={tmp_path}"]
    results = tmp_path / "optimization_results.yaml"
    main(search)
    assert OmegaConf.load(results).best_value == max(scores(tmp_path).values())
    main([*search, "optimized_metric=seconds.total", "hydra.sweeper.direction=minimize"])
    assert capsys.readouterr().out.count("Already finished") == 2
    seconds = [read_json(path)["seconds"]["total"] for path in tmp_path.glob("*/metrics.json")]
    assert OmegaConf.load(results).best_value == min(seconds)
    main(["compare", str(tmp_path)])
    assert "experiment=" not in capsys.readouterr().out
    assert 'alt="Each pair of keys"' in (tmp_path / "ranking.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("optimized_metric=held_out_logdensity", "Did you mean held_out_log_density?"),
        ("optimized_metric=held_out_times_w1", "Add holdout=0.2"),
        ("experiment=optuna optimized_metric=held_out_times_w1", "direction=minimize"),
        ("-m hydra/sweeper=optuna K=1,2", "Add holdout=0.2"),
    ],
)
def test_a_metric_that_cannot_serve_is_refused_before_the_fit(tmp_path, refusal, keys, words):
    assert words in refusal("train", *keys.split(), f"out={tmp_path}")
    assert not list(tmp_path.iterdir())


def test_a_metric_that_the_fit_lacks_loses_no_run(table, tmp_path, refusal):
    keys = ["model=kde", "report=false", "optimized_metric=seconds.totl", f"out={tmp_path}"]
    assert "Did you mean seconds.total?" in refusal("train", *table, *keys)
    assert (tmp_path / "metrics.json").exists()


def test_without_the_sweeper_the_error_says_what_to_install(monkeypatch, refusal):
    import hydra_plugins.hydra_optuna_sweeper.config  # noqa: F401
    from hydra.core.plugins import Plugins

    Plugins.instance()  # or it would register the sweeper again
    monkeypatch.delitem(ConfigStore.instance().repo["hydra"]["sweeper"], "optuna.yaml")
    assert "pip install '.[optuna]'" in refusal("train", "experiment=optuna")
