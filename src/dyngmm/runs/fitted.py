"""A finished fit with its digests: all that a comparison and a run folder are made from."""

import platform
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from importlib.metadata import version
from typing import Any

import numpy as np
import pandas as pd
import torch

from dyngmm import __version__
from dyngmm.analysis.describe.forecasts import forecast_table
from dyngmm.analysis.describe.motion import motion_digest
from dyngmm.analysis.describe.previews import example_rows
from dyngmm.analysis.digests import Digests
from dyngmm.analysis.scoring.fit_check import check_fit
from dyngmm.analysis.trial.comparison import Comparison, compare_arms
from dyngmm.analysis.trial.outcomes import Outcomes, gather_outcomes, widest_catalogue
from dyngmm.analysis.trial.placement import place_snapshots
from dyngmm.analysis.trial.protocol import plan_steps
from dyngmm.analysis.trial.roster_outcomes import roster_columns
from dyngmm.data.dataset import Dataset
from dyngmm.data.rosters.participants import Participants
from dyngmm.domains.choice import domain_of
from dyngmm.files import csv_text
from dyngmm.inference.contrasts import plan_contrasts
from dyngmm.inference.design import Design, Kind
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.state import count_values
from dyngmm.models.storage import state_bytes
from dyngmm.models.training import Training
from dyngmm.report.domain import Domain
from dyngmm.runs import digest_files, reporting
from dyngmm.runs.folder import CONFIG, METRICS, MODEL, config_text
from dyngmm.runs.reuse import Reuse
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.settings.run import RunSettings

_Arms = dict[tuple[str, float], str]  # by subject and time
_LIBRARIES = ("torch", "lightning", "torchdiffeq", "nflows", "numpy", "scikit-learn")
_TABLES = ("curves", "components", "component_paths", "weights", "trajectories", "forecasts")
# Everything that a run may write. The marker of a finished run is the first to be removed.
FILES = (
    METRICS,
    CONFIG,
    MODEL,
    *(f"{n}.csv" for n in _TABLES),
    *digest_files.FILES,
    *reporting.FILES,
)


@dataclass(frozen=True)
class FittedRun:
    """A model, the digests of its data, and its training curves."""

    settings: RunSettings
    model: Model
    digests: Digests
    curves: pd.DataFrame
    _outcomes: dict[tuple[int, ...], Outcomes] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls,
        settings: RunSettings,
        model: Model,
        dataset: Dataset,
        digests: Digests,
        training: Training,
        overrides: Sequence[str],
    ) -> "FittedRun":
        """Check the fit against the rows, and add to the model's metrics where they came from."""
        checks, histograms = check_fit(dataset.snapshots, model, domain_of(model.schema).target)
        example, motion = example_rows(dataset.snapshots, model), digests.motion
        if motion is None:
            motion = motion_digest(dataset.snapshots, model.bounds)
        digests = replace(
            digests,
            fit_checks=checks,
            histograms=histograms,
            example=example,
            motion=motion,
        )
        model.metrics |= {"size": _size(model), **_provenance(dataset, training, overrides)}
        return cls(
            settings,
            model,
            digests,
            pd.DataFrame(training.curves, columns=["curve", "epoch", "value"]),
        )

    @property
    def domain(self) -> Domain:
        return domain_of(self.model.schema)

    def compare(self, roster: Participants | None, analysis: AnalysisSettings) -> Comparison:
        """`roster` is one that came after the fit."""
        outcomes = self._outcomes_of(analysis)
        return compare_arms(outcomes, self._people(roster), analysis, self.settings.seed)

    def report(self, comparison: Comparison, settings: RunSettings) -> reporting.Report:
        return reporting.make_report(self.model, self.digests, comparison, settings.model_dump())

    def files(
        self, roster: Participants | None, settings: RunSettings, reuse: Reuse | None = None
    ) -> dict[str, bytes | str]:
        """The files of the run folder, but for the report's and `metrics.json`."""
        people = self._people(roster)
        model = reporting.with_arms(self.model, people)
        windows = self._arms_of_windows(people, settings.analysis)
        with_arms = partial(_with_arms, people=people, windows=windows)
        tables = {"curves": self.curves, **_model_tables(model)}
        digests = replace(
            self.digests,
            quality=with_arms(self.digests.quality),
            measures={name: with_arms(table) for name, table in self.digests.measures.items()},
        )
        stored = digest_files.digest_tables(digests, self.domain, roster, settings.analysis.columns)
        reuse = reuse or Reuse()
        return {
            CONFIG: config_text(settings.model_dump()),
            MODEL: state_bytes(model._state),
            **{f"{name}.csv": csv_text(with_arms(table)) for name, table in tables.items()},
            **{
                file: reuse.get(file, partial(digest_files.content, file, table), source=table)
                for file, table in stored.items()
            },
        }

    def _people(self, roster: Participants | None) -> Participants:
        people = self.digests.participants
        return people if roster is None else people.unblinded(roster)

    def _outcomes_of(self, analysis: AnalysisSettings) -> Outcomes:
        if (night := tuple(analysis.night)) not in self._outcomes:
            self._outcomes[night] = gather_outcomes(
                self.model, self.digests, self.domain, analysis.night
            )
        return self._outcomes[night]

    def _arms_of_windows(self, people: Participants, analysis: AnalysisSettings) -> _Arms | None:
        """In a crossover, each window has its period's arm."""
        if not people.has_periods:
            return None
        outcomes = self._outcomes_of(analysis)
        design = Design.choose(outcomes.schema, people, outcomes.time[outcomes.usable], analysis)
        if design.kind is not Kind.CROSSOVER:
            return None
        windows = zip(np.array(outcomes.subjects)[outcomes.person], outcomes.time, strict=True)
        arms = place_snapshots(outcomes, people, design, analysis).arm
        return dict(zip(windows, arms, strict=True))


def check_before_fit(dataset: Dataset, people: Participants, settings: AnalysisSettings) -> None:
    """Refuse at once what the comparison would refuse after the fit."""
    snapshots = dataset.snapshots
    design = Design.choose(snapshots.schema, people, np.concatenate(snapshots.times), settings)
    plan_contrasts(design, people, snapshots.subjects, settings)
    roster_columns(design, people, settings)
    plan_steps(widest_catalogue(snapshots.schema, domain_of(snapshots.schema)), settings)


def _size(model: Model) -> dict[str, int]:
    """By which `compare` tells the simpler of two settings."""
    size = {"parameters": count_values(model._state["parameters"])}
    return size | {"components": model.K} if isinstance(model, MixtureModel) else size


def _provenance(dataset: Dataset, training: Training, overrides: Sequence[str]) -> dict[str, Any]:
    snapshots = dataset.snapshots
    return {
        "data": {
            "source": snapshots.schema.source,
            "subjects": len(snapshots),
            "snapshots": snapshots.n_snapshots,
            "rows": snapshots.n_rows,
            "lag_minutes": snapshots.schema.lag_minutes or snapshots.schema.rate_minutes,
        },
        "overrides": list(overrides),
        "resumed_stages": training.resumed,
        "threads": torch.get_num_threads(),
        "versions": {
            "dyngmm": __version__,
            "python": platform.python_version(),
            **{library: version(library) for library in _LIBRARIES},
        },
    }


def _model_tables(model: Model) -> dict[str, pd.DataFrame]:
    if not isinstance(model, MixtureModel):
        return {}
    tables = {
        "components": model.components(),
        "weights": model.snapshot_weights(),
        "trajectories": model.trajectories(),
    }
    if len(forecasts := forecast_table(model, domain_of(model.schema).target)):
        tables["forecasts"] = forecasts
    if model.moves:
        times = np.unique(tables["trajectories"]["time"])
        paths = pd.concat({t: model.components(t) for t in times}, names=["time"])
        tables["component_paths"] = paths.reset_index("time")
    return tables


def _with_arms(table: Any, people: Participants, windows: _Arms | None) -> Any:
    """The table under the compared arms."""
    if table is None or "arm" not in table:
        return table
    if windows is None or "time" not in table:
        return table.assign(arm=table["subject"].map(cache(people.arm)))
    return table.assign(
        arm=[windows.get(key, "") for key in zip(table["subject"], table["time"], strict=True)]
    )
