"""`dyngmm study`. Each finished cell is a file, so a repeated command does only what is missing."""

import itertools
import zlib
from pathlib import Path

import pandas as pd
from joblib import Parallel, delayed

from dyngmm.errors import InputError
from dyngmm.files import csv_text, read_csv, write_file
from dyngmm.output.folder import OutputFolder, writing
from dyngmm.output.lock import locked
from dyngmm.progress import progress
from dyngmm.settings.study import StudySettings
from dyngmm.study.cell import Cell, recipe, run_cell
from dyngmm.study.figures import draw_study, figure_name
from dyngmm.study.summary import over_time, summarise

_TABLES = ("results.csv", "summary.csv")


def run_study(settings: StudySettings) -> str:
    """Run the missing cells and gather all. Returns a summary for the terminal."""
    folder = Path(settings.out).expanduser()
    recipes = {
        name: recipe(name, contender, settings.seed, settings.holdout)
        for name, contender in settings.contenders.items()
    }
    paths = {
        folder / "cells" / f"{cell.stem}.{recipes[cell.name]}.csv": cell
        for cell in _cells(settings)
    }
    figures = {figure_name(cell.process, cell.d) for cell in paths.values()}
    # Jobs with other cells may fill the same folder, so each locks its own part of the grid.
    with locked(folder, f"{zlib.crc32(repr(sorted(p.name for p in paths)).encode()):08x}"):
        with writing(folder, wait=True) as output:
            output.require_free([*_TABLES, *figures])
        missing = {path: cell for path, cell in paths.items() if not path.exists()}
        _run_cells(missing, settings)
        with writing(folder, wait=True) as output:
            summary = _write_results(output, _finished(folder, list(recipes.values())))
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


def _run_cells(cells: dict[Path, Cell], settings: StudySettings) -> None:
    parallel = Parallel(settings.jobs or -1, return_as="generator_unordered", batch_size=1)
    try:
        jobs = parallel(delayed(_write_cell)(cell, path) for path, cell in cells.items())
        for _ in progress(jobs, "Study", len(cells)):
            pass
    except (KeyboardInterrupt, OSError) as error:
        error.add_note(f"Repeat the command with out={settings.out} to resume.")
        raise


def _write_cell(cell: Cell, path: Path) -> None:
    write_file(path, csv_text(run_cell(cell)))


def _finished(folder: Path, recipes: list[str]) -> list[Path]:
    return [path for name in recipes for path in sorted(folder.glob(f"cells/*.{name}.csv"))]


def _write_results(folder: OutputFolder, cells: list[Path]) -> pd.DataFrame:
    results = pd.concat([read_csv(path, text=("chosen",)) for path in cells], ignore_index=True)
    summary = summarise(results)
    tables = dict(zip(_TABLES, map(csv_text, (results, summary)), strict=True))
    folder.update({**tables, **draw_study(over_time(results))})
    return summary
