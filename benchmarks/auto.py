"""`model=auto` against the three models that it chooses among, each with its search for K.

`python -m benchmarks.auto [study] [cells]` runs the parts named, or both. Any `KEY=VALUE` goes to
the study, as `d=1 process=fixed replicates=1`. With `models=drift_gmm`, that is the only rival.
"""

import itertools
import sys
import time

import pandas as pd
from omegaconf import OmegaConf

from benchmarks import transport
from benchmarks.common import fit, print_table
from dyngmm.data.simulation import PROCESSES
from dyngmm.parallel import thread_limit
from dyngmm.settings.compose import CONF
from dyngmm.settings.study import StudySettings
from dyngmm.study.cell import Cell, choose, run_cell

THREE = ["dyn_gmm", "transport_gmm", "drift_gmm"]
HEADER = ["Data", "Chosen", "`auto`", *(f"`{name}`" for name in THREE), "Error ratio", "Cost ratio"]


def study_settings(keys):
    values = OmegaConf.to_container(OmegaConf.load(CONF / "study.yaml"))
    values |= {"process": list(PROCESSES), "n": 200, "replicates": 5, "models": THREE}
    values |= OmegaConf.to_container(OmegaConf.from_dotlist(keys))
    return StudySettings(**{key: values[key] for key in StudySettings.model_fields})


def row(label, fits):
    """From a record for each model and replicate."""
    fits = pd.DataFrame(fits)
    errors, seconds = (fits.groupby("model")[column].mean() for column in ("error", "seconds"))
    rivals = errors.index.drop("auto")
    return [
        label,
        ", ".join(fits["chosen"][fits["model"] == "auto"]).replace("model=", ""),
        *(f"{errors[name]:.3g}" if name in errors else "" for name in ("auto", *THREE)),
        f"{errors['auto'] / errors[rivals].min():.2f}",
        f"{seconds['auto'] / seconds[rivals].sum():.2f}",
    ]


def study(settings):
    def record(name, d, process, n, replicate):
        where = process, d, n, replicate, settings.seed, settings.holdout
        rows = run_cell(Cell(name, settings.contenders[name], *where)).query("estimate == 'final'")
        first = rows.iloc[0]
        seconds = first["fit_seconds"] + first["choice_seconds"]
        error = rows["l2"].mean() * (100 if d == 1 else 10_000)
        return {"model": name, "chosen": first["chosen"], "error": error, "seconds": seconds}

    fits = list(itertools.product(("auto", *settings.models), range(settings.replicates)))
    rows = (
        row(f"`{process}`, d={d}", [record(name, d, process, n, r) for name, r in fits])
        for n, d, process in itertools.product(settings.n, settings.d, settings.process)
    )
    print_table(f"Mean L2 error over all times and {settings.replicates} replicates", HEADER, rows)


def cells(settings):
    def record(name, left_out):
        (snapshots, seen), started = transport.split(left_out), time.process_time()
        with thread_limit(1):
            keys = choose(settings.contenders[name], snapshots, settings.holdout, 0)[0]
        overrides = (f"{key}={value}" for key, value in keys.items())
        model = fit(snapshots, f"model={name}", "trainer.threads=1", *overrides)
        seconds, error = time.process_time() - started, transport.of_draws(model, seen, left_out, 0)
        chosen = f"{model.name} K={model.K}"
        print(f"{name} without time {left_out}: {chosen}, {error:.3f}, {seconds:.1f} s", flush=True)
        return {"model": name, "chosen": chosen, "error": error, "seconds": seconds}

    fits = [record(name, t) for name in ("auto", *settings.models) for t in transport.LEFT_OUT]
    print_table("Mean W1 at the time left out", HEADER, [row("The cells", fits)])


if __name__ == "__main__":
    parts = {"study": study, "cells": cells}
    given = study_settings([argument for argument in sys.argv[1:] if "=" in argument])
    for part in [argument for argument in sys.argv[1:] if "=" not in argument] or parts:
        parts[part](given)
