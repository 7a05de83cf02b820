import pytest

from dyngmm.cli import main
from dyngmm.files import read_csv

SMALL = ["study", "d=1", "n=30", "jobs=1", "models=[drift_gmm,kde]"]
SMALL += ["contenders.drift_gmm.choose.K=[1,3]"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    main([*SMALL, "replicates=1", f"out={folder}"])
    return folder


def test_the_table_has_both_stages_at_and_between_the_times(study):
    results = read_csv(study / "results.csv").query("replicate == 0 and model == 'drift_gmm'")
    counts = results.groupby(["estimate", "observed"]).size().to_dict()
    assert counts == {("final", False): 10, ("final", True): 11, ("stage1", True): 11}
    assert set(results["chosen"]) == {"K=3"}
    assert (results["l2"] < results["l2_of_zero"]).all()
    assert (study / "figures" / "paper_d1.png").is_file()


def test_a_repeated_command_runs_only_what_is_missing(study, capsys):
    (lost,) = study.glob("cells/*r0.kde.*")
    before = read_csv(lost)["l2"]
    lost.unlink()
    main([*SMALL, "replicates=3", "models=kde", f"out={study}"])
    assert read_csv(lost)["l2"].equals(before)
    main([*SMALL, "replicates=1", f"out={study}"])
    assert "Ran 0 cell(s); 2 were done before." in capsys.readouterr().out

    kde = read_csv(study / "results.csv").query("model == 'kde' and observed")
    errors = kde.groupby("replicate")["l2"].mean()
    summary = read_csv(study / "summary.csv").set_index("model").loc["kde"]
    assert summary["replicates"] == 3
    assert summary["l2_observed"] == pytest.approx(errors.mean())
    assert summary["l2_observed_se"] == pytest.approx(errors.std() / 3**0.5)


@pytest.mark.parametrize(
    ("overrides", "named"),
    [("models=[gmm]", "drift_gmm"), ("process=wavy", "curved"), ("models=gamlss d=10", "d=[10]")],
)
def test_a_bad_grid_is_refused_before_any_work(refusal, tmp_path, overrides, named):
    assert named in refusal("study", "preset=quick", *overrides.split(), f"out={tmp_path}")
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_submitit_jobs_fill_one_folder(tmp_path):
    grid = ["d=1", "n=20,30", "models=kde", "replicates=1", "jobs=1"]
    main(["study", "-m", "hydra/launcher=submitit_local", *grid, f"out={tmp_path}"])
    assert list(read_csv(tmp_path / "summary.csv")["n"]) == [20, 30]
