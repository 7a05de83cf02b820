"""`dyngmm study`. Each finished cell is a file, so a repeated command does only what is missing."""

import itertools
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from dyngmm.errors import InputError
from dyngmm.files import read_csv, write_csv
from dyngmm.progress import progress
from dyngmm.settings.study import StudySettings
from dyngmm.study.cell import Cell, recipe, run_cell
from dyngmm.study.figures import draw_study
from dyngmm.study.summary import over_time, summarise


def run_study(settings: StudySettings) -> str:
    """Returns a summary for the terminal."""
    folder = Path(settings.out).expanduser()
    recipes = {
        name: recipe(name, contender, settings.seed, settings.holdout)
        for name, contender in settings.contenders.items()
    }
    paths = {
        folder / "cells" / f"{cell.stem}.{recipes[cell.name]}.csv": cell
        for cell in _cells(settings)
    }
    missing = {path: cell for path, cell in paths.items() if not path.exists()}
    parallel = Parallel(settings.jobs or -1, return_as="generator_unordered", batch_size=1)
    try:
        jobs = parallel(delayed(_write_cell)(cell, path) for path, cell in missing.items())
        for _ in progress(jobs, "Study", len(missing)):
            pass
    except (KeyboardInterrupt, OSError) as error:
        error.add_note(f"Repeat the command with out={folder} to resume.")
        raise

    # Other jobs may be filling the same folder: go round again if one finished meanwhile.
    gathered: list[Path] = []
    while (finished := _finished(folder, list(recipes.values()))) != gathered:
        gathered = finished
        summary = _write_results(folder, gathered)
    columns = ["process", "d", "n", "model", "replicates", "l2_observed", "l2_between"]
    table = summary[[*columns, "log_density", "fit_seconds"]]
    return (
        f"{table.to_string(index=False, float_format='{:.3g}'.format)}\n"
        f"Ran {len(missing)} cell(s); {len(paths) - len(missing)} were done before.\n"
        f"Study folder: {folder}"
    )


def _cells(settings: StudySettings) -> list[Cell]:
    """Replicate by replicate, so that a part of the study covers the whole grid."""
    grid = itertools.product(
        range(settings.replicates), settings.process, settings.d, settings.n, settings.models
    )
    cells = [
        Cell(name, contender, process, d, n, replicate, settings.seed, settings.holdout)
        for replicate, process, d, n, name in grid
        if d <= ((contender := settings.contenders[name]).max_d or d)
    ]
    if not cells:
        raise InputError(f"None of models={settings.models} fits d={settings.d}. Change either.")
    for cell in cells:
        cell.data()  # refuses an unknown process before any work
    return cells


def _write_cell(cell: Cell, path: Path) -> None:
    write_csv(path, run_cell(cell))


def _finished(folder: Path, recipes: list[str]) -> list[Path]:
    return [path for name in recipes for path in sorted(folder.glob(f"cells/*.{name}.csv"))]


def _write_results(folder: Path, cells: list[Path]) -> pd.DataFrame:
    results = pd.concat([read_csv(path, text=("chosen",)) for path in cells], ignore_index=True)
    summary = summarise(results)
    write_csv(folder / "results.csv", results)
    write_csv(folder / "summary.csv", summary)
    draw_study(over_time(results), folder / "figures")
    return summary
