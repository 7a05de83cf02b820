"""`dyngmm compare`: which run of a sweep predicts held-out data best."""

import shlex
from pathlib import Path

import pandas as pd

from dyngmm.analysis.scoring.ranking import SCORE, rank_runs
from dyngmm.drawing.style import png
from dyngmm.errors import InputError
from dyngmm.files import csv_text
from dyngmm.output.folder import writing
from dyngmm.report.figures.sweep import sweep_figure
from dyngmm.runs.folder import ERROR, UNFINISHED, is_finished, read_run
from dyngmm.settings.overrides import as_typed

_OF_THE_SWEEP = ("out=", "overwrite=", "experiment=sweep")  # no part of a single run's command
_AT_TIMES = [f"held_out_times_{name}" for name in ("log_density", "w1", "mmd")]


def compare(sweep: Path) -> str:
    """Write `ranking.csv` and `ranking.png` into the folder, and return a summary."""
    folders = sorted(path for path in sweep.iterdir() if path.is_dir())
    runs = {folder.name: read_run(folder) for folder in folders if is_finished(folder)}
    if not runs:
        raise InputError(f"{sweep} holds no finished runs. Name the folder that holds a sweep's.")
    scored = {
        name: metrics for name, (_, metrics) in runs.items() if metrics.get(SCORE) is not None
    }
    if not scored:
        raise InputError(
            f"No run in {sweep} has a held-out score, and training scores favour overfitting. "
            "Repeat the sweep with holdout=0.2."
        )
    overrides = {name: _own_overrides(metrics["overrides"]) for name, metrics in scored.items()}
    swept = _swept_values(overrides)
    results = pd.DataFrame.from_dict(scored, orient="index")
    sets = results["held_out_checksum"].factorize()[0] + 1
    table = swept.join(results.filter([SCORE, *_AT_TIMES])).assign(held_out_set=sets)
    ranking = rank_runs(table.rename_axis("run").reset_index())
    figure = png(sweep_figure(ranking, list(swept) or ["run"]))
    with writing(sweep) as output:
        output.update({"ranking.csv": csv_text(ranking), "ranking.png": figure})

    shown = ranking if sets.max() > 1 else ranking.drop(columns="held_out_set")
    shown = shown.rename(columns=lambda name: name.replace("held_out_times_", "times_"))
    lines = [shown.to_string(index=False, float_format="{:.4f}".format)]
    lines += [_not_ranked(folder) for folder in folders if _is_unranked_run(folder, scored)]
    if sets.max() > 1:
        lines.append("Note: the held-out data differs, so runs are ranked only within each set.")
    for best in ranking["run"][ranking["rank"] == 1]:
        command = _with_holdout(overrides[best], runs[best][0]["holdout"])
        lines += [f"Best: {sweep / best}", f"  dyngmm train {shlex.join(command)}"]
    return "\n".join([*lines, f"Figure: {sweep / 'ranking.png'}"])


def _own_overrides(overrides: list[str]) -> list[str]:
    return [as_typed(override) for override in overrides if not override.startswith(_OF_THE_SWEEP)]


def _with_holdout(overrides: list[str], share: float) -> list[str]:
    given = any(override.startswith("holdout=") for override in overrides)
    return overrides if given or not share else [*overrides, f"holdout={share}"]


def _swept_values(overrides: dict[str, list[str]]) -> pd.DataFrame:
    """A row per run, and a column per key whose value differs between runs."""
    rows = [dict(item.partition("=")[::2] for item in items) for items in overrides.values()]
    values = pd.DataFrame(rows, index=list(overrides)).fillna("default")
    return values.loc[:, values.nunique() > 1]


def _is_unranked_run(folder: Path, ranked: dict) -> bool:
    started = is_finished(folder) or any((folder / name).exists() for name in (ERROR, UNFINISHED))
    return started and folder.name not in ranked


def _not_ranked(folder: Path) -> str:
    reason = "it has no held-out score" if is_finished(folder) else "it did not finish"
    if (folder / ERROR).exists():
        reason = (folder / ERROR).read_text(encoding="utf-8").strip()
    return f"Not ranked: run {folder.name} ({reason})"
