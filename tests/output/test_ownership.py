"""No command replaces or deletes a file that it did not write, or an input."""

import io
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import dyngmm
from dyngmm.cli import main
from dyngmm.output.folder import writing

pytestmark = pytest.mark.usefixtures("no_figures")

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format_1"
STUDY = ["study", "d=1", "n=20", "models=kde", "replicates=1", "jobs=1"]
OWN = ["unfinished/draft.tex", "figures/thesis.pdf", "figures/a.png", "digests/a.csv", ".a.partial"]


def plant(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text("mine")


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def train(table):
    return ["train", *table, "K=2", "holdout=0.2"]


@pytest.fixture(scope="module")
def finished(train, tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    main([*train, f"out={folder}"])
    return folder


@pytest.fixture(params=["now", "format 1"])
def run(request, finished, tmp_path):
    return shutil.copytree(finished if request.param == "now" else FORMAT_1 / "run", tmp_path / "0")


def test_files_beside_ours_outlive_every_command(train, tmp_path):
    plant(tmp_path, *OWN, "error.txt")
    main([*train, "model=kde", f"out={tmp_path}"])
    main([*train, "model=gamlss", f"out={tmp_path}", "overwrite=true"])
    main(["report", str(tmp_path)])
    main([*STUDY, f"out={tmp_path}"])
    assert {(tmp_path / name).read_text() for name in [*OWN, "error.txt"]} == {"mine"}


def test_overwriting_clears_our_files_alone(train, run):
    plant(run, *OWN)
    main([*train, "model=kde", f"out={run}", "overwrite=true"])
    assert not (run / "weights.csv").exists()
    assert {(run / name).read_text() for name in OWN} == {"mine"}


@pytest.mark.parametrize(
    "name",
    ["metrics.json", "weights.csv", "model.pt", "figures/fit.png", "figures", "unfinished/ode.pt"],
)
def test_a_clash_is_refused_before_the_fit(train, tmp_path, refusal, monkeypatch, name):
    monkeypatch.delattr("dyngmm.runs.train.fit_and_score")
    plant(tmp_path, name)
    before = contents(tmp_path)
    assert f"holds {name}," in refusal(*train, f"out={tmp_path}", "overwrite=true")
    assert contents(tmp_path) == before


def test_a_file_of_ours_that_the_user_changed_is_theirs(train, run, refusal):
    plant(run, "report.html")
    before = contents(run)
    assert "report.html" in refusal("report", run)
    assert "report.html" in refusal(*train, f"out={run}", "overwrite=true")
    assert contents(run) == before


def test_no_input_is_replaced(run, refusal, tmp_path):
    (tmp_path / "link.csv").symlink_to(run / "weights.csv")
    before, out = contents(run), [f"out={run}", "overwrite=true"]
    table = ["train", "data=table", "data.time=time", "data.features=[alpha_1]"]
    for path in (run / "weights.csv", tmp_path / "link.csv", run / "wei*.csv"):
        assert "the input weights.csv" in refusal(*table, f"data.path={path}", *out)
    assert "the input model.pt" in refusal("train", f"dictionary={run}", *out)
    assert contents(run) == before


def test_a_saved_model_is_replaced_only_when_asked(train, finished, tmp_path, refusal):
    model = dyngmm.load(finished)
    model.save(tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["model.pt"]
    assert "a saved model" in refusal(*train, f"out={tmp_path}")
    model.save(tmp_path, overwrite=True)
    plant(tmp_path, "model.pt")
    with pytest.raises(dyngmm.InputError, match="did not write"):
        model.save(tmp_path, overwrite=True)


@pytest.mark.parametrize("name", ["ranking.csv", "ranking.png"])
def test_compare_refuses_a_clash(finished, tmp_path, refusal, name):
    shutil.copytree(finished, tmp_path / "0")
    main(["compare", str(tmp_path)])
    for later in ("dyngmm.manifest", "ranking.html", "ranking_settings.csv"):
        (tmp_path / later).unlink()  # as the first release left it
    main(["compare", str(tmp_path)])
    plant(tmp_path, name)
    assert name in refusal("compare", tmp_path)


@pytest.mark.parametrize("name", ["results.csv", "figures/paper_d1.png"])
def test_the_study_refuses_a_clash_before_any_work(tmp_path, refusal, name):
    plant(tmp_path, name)
    assert name in refusal(*STUDY, f"out={tmp_path}")
    assert list(contents(tmp_path)) == [tmp_path / name]


def test_a_study_of_the_first_release_goes_on(tmp_path, capsys):
    main([*STUDY, f"out={tmp_path}"])
    (tmp_path / "dyngmm.manifest").unlink()
    main([*STUDY, "replicates=2", f"out={tmp_path}"])
    assert "Ran 1 cell(s); 1 were done before" in capsys.readouterr().out


def test_a_sweep_leaves_the_users_files(train, tmp_path, refusal):
    plant(tmp_path, "0/error.txt")
    with pytest.raises(SystemExit):
        main([*train, "-m", "K=5000", f"out={tmp_path}"])
    plant(tmp_path, "multirun.yaml")
    with pytest.raises(SystemExit):
        main([*train, "-m", f"out={tmp_path}"])
    assert set(contents(tmp_path).values()) == {b"mine"}


def test_a_second_writer_is_refused_until_the_first_is_killed(train, run, refusal):
    hold = "import sys, pathlib; from dyngmm.output.folder import writing\n"
    hold += "with writing(pathlib.Path(sys.argv[1])): print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", hold, run], **pipes) as first:
        first.stdout.readline()
        assert "Another dyngmm" in refusal(*train, f"out={run}", "overwrite=true")
        assert "Another dyngmm" in refusal("report", run)
        with pytest.raises(dyngmm.InputError, match="Another dyngmm"):
            dyngmm.load(run).save(run, overwrite=True)
        first.kill()
    with writing(run) as folder:
        assert folder.owns("weights.csv")
    assert not list(run.glob(".*lock"))


def test_a_windows_pipe_takes_any_text(tmp_path, monkeypatch):
    run = shutil.copytree(FORMAT_1 / "run", tmp_path / "試験")
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    main(["report", str(run)])
    print("\N{MINUS SIGN}1 é")
    assert pipe.buffer.getvalue().endswith(b"\\u8a66\\u9a13/report.html\n-1 \xe9\n")
