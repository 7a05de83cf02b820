"""A trial from Python: one fit, and any number of comparisons of it."""

import os
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.data.rosters.participants import Participants
from dyngmm.files import json_text
from dyngmm.inference.design import Kind
from dyngmm.models.base import Model
from dyngmm.output.folder import writing
from dyngmm.parallel import thread_limit
from dyngmm.report.answer import answer
from dyngmm.report.notes import analysis_notes
from dyngmm.runs.fitted import FILES, FittedRun
from dyngmm.runs.folder import METRICS, require_no_result
from dyngmm.runs.inputs import path_or_frame
from dyngmm.runs.unblinding import read_unblinding
from dyngmm.settings.compose import analysis_settings

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any]


class Trial:
    """A fitted trial, as `dyngmm.fit_cgm` and `dyngmm.fit_wearable` return it.

    Attributes:
        model: the fitted model, as `dyngmm.fit` returns one.
    """

    def __init__(self, run: FittedRun, inputs: Iterable[Path]) -> None:
        self._run, self._inputs = run, list(inputs)
        self.model: Model = run.model

    def compare(self, roster: Source | None = None, **analysis: Any) -> "Result":
        """Compare the arms, without a new fit and without drawing anything.

        `roster` is a path or a frame with the arms and covariates; people who are not on it are
        left out. Without it, the fit's own roster serves. `analysis` are the `analysis.*` keys,
        such as `covariates=["age"]` or `resamples=199`.

        >>> import dyngmm, numpy as np, pandas as pd
        >>> times = pd.date_range("2024-03-14", periods=576, freq="5min")
        >>> wave = np.sin(np.arange(576) / 20)
        >>> readings = pd.concat(
        ...     pd.DataFrame({"subject": name, "time": times, "glucose": level + 40 * wave})
        ...     for name, level in zip("ABCDEF", range(120, 180, 10))
        ... )
        >>> trial = dyngmm.fit_cgm(readings, model="kde", data={"window_days": 1})
        >>> result = trial.compare({"subject": list("ABCDEF"), "arm": ["new", "usual"] * 3})
        >>> 0 < result.p_value <= 1
        True
        >>> result.effects["outcome"].iloc[0]
        'overall'
        """
        fit, people = self._run.settings, None
        notes: list[str] = []
        roster = None if roster is None else path_or_frame(roster, "roster")
        if isinstance(roster, str):
            analysis, roster = {**analysis, "roster": roster}, None
        settings = analysis_settings(fit.analysis.model_dump(), analysis)
        inputs = self._inputs + ([Path(settings.roster)] if settings.roster else [])
        if (source := settings.roster if roster is None else roster) is not None:
            known = self._run.digests.participants
            people, notes = read_unblinding(source, known, settings, fit.data.model_dump())
        with thread_limit(fit.trainer.threads):
            comparison = self._run.compare(people, settings)
        if comparison.design.kind is not Kind.PARALLEL:  # then the roster may not be what was meant
            for note in notes:
                warnings.warn(note, stacklevel=2)
        return Result(self._run, comparison, people, notes, inputs)

    def __repr__(self) -> str:
        return f"A trial, fitted by {self.model!r}"


class Result:
    """One comparison of a trial's arms.

    Attributes:
        p_value: of the primary test, which is the first step of the hierarchy;
            NaN if there is nothing to test.
        effects: the table of `effects.csv`.
        subgroups: the table of `subgroups.csv`.
        hierarchy: the table of `hierarchy.csv`, with a row for each step of the protocol.
        answer: the sentences that open the report.
        notes: what the report says beside them.
    """

    def __init__(
        self,
        run: FittedRun,
        comparison: Comparison,
        roster: Participants | None,
        notes: list[str],
        inputs: list[Path],
    ) -> None:
        self._run, self._comparison, self._roster, self._inputs = run, comparison, roster, inputs
        self._roster_notes = notes
        self.p_value: float = comparison.p_value
        self.effects: pd.DataFrame = comparison.effects
        self.subgroups: pd.DataFrame = comparison.subgroups
        self.hierarchy: pd.DataFrame = comparison.hierarchy
        self.notes: list[str] = analysis_notes(comparison, run.digests, run.domain) + notes

    @cached_property
    def answer(self) -> list[str]:
        terms = self._run.domain.terms(self._run.model.schema, self._comparison.settings)
        return answer(self._comparison, terms)

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write a whole run folder, with its report. `overwrite` replaces a run of ours.

        >>> import dyngmm, numpy as np, pandas as pd, tempfile
        >>> times = pd.date_range("2024-03-14", periods=576, freq="5min")
        >>> glucose = 140 + 40 * np.sin(np.arange(576) / 20)
        >>> readings = {"subject": ["A"] * 576, "time": times, "glucose": glucose}
        >>> trial = dyngmm.fit_cgm(readings, model="kde", data={"window_days": 1})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     trial.compare().save(folder)
        ...     dyngmm.load(folder).subjects
        ['A']
        """
        path, run = Path(folder).expanduser(), self._run
        changed = {"out": str(path), "overwrite": overwrite, "analysis": self._comparison.settings}
        settings = run.settings.model_copy(update=changed)
        metrics = {**run.model.metrics, "notes": run.model.metrics["notes"] + self._roster_notes}
        run = replace(run, model=run.model._with(metrics=metrics))
        with writing(path) as output, thread_limit(settings.trainer.threads):
            require_no_result(output, overwrite)
            output.protect(self._inputs)
            output.require_free(FILES)
            report = run.report(self._comparison, settings)
            files = {**run.files(self._roster, settings), **report.files}
            output.remove(FILES)
            output.update({**files, METRICS: json_text(metrics)})

    def __repr__(self) -> str:
        return "\n".join(self.answer)
