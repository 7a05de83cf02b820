"""Everything that a report shows, worked out from a model, its digests and a comparison."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dyngmm.analysis.describe import previews
from dyngmm.analysis.describe.end_densities import EndDensities, PersonDensities
from dyngmm.analysis.describe.motion import Motion, motion
from dyngmm.analysis.digests import Digests
from dyngmm.analysis.scoring import fit_check
from dyngmm.analysis.trial import arm_summaries, consensus, participation
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.weights import Mixture, describe_mixture
from dyngmm.inference.design import Design
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel

MOST_PANELS = 120


@dataclass(frozen=True)
class People:
    """Who took part, and how their outcomes went."""

    participation: pd.DataFrame
    characteristics: list[participation.Characteristic]
    over_time: pd.DataFrame


@dataclass(frozen=True)
class Clinical:
    """The parts of a report that only CGM has."""

    summary: pd.DataFrame
    profiles: dict[str, np.ndarray]
    tipping: list[arm_summaries.Tipping]


@dataclass(frozen=True)
class Densities:
    """A model's densities beside the data, by arm, and for each person."""

    fit: pd.DataFrame | None
    overlays: list[previews.Overlay]
    by_arm: pd.DataFrame | None
    by_person: list[PersonDensities]
    motion: Motion | None


@dataclass(frozen=True)
class Results:
    """A part is None if the model or the data has no such thing."""

    model: Model
    digests: Digests
    comparison: Comparison
    people: People
    densities: Densities
    mixture: Mixture | None
    clinical: Clinical | None

    @property
    def design(self) -> Design:
        return self.comparison.design


def analyse(model: Model, digests: Digests, comparison: Comparison, seed: int) -> Results:
    """The results for a model whose arms are the comparison's."""
    mixture = describe_mixture(model, comparison, seed) if isinstance(model, MixtureModel) else None
    people, clinical = _people(model, digests, comparison), _clinical(digests, comparison)
    densities = _densities(model, digests, comparison.design, seed)
    return Results(model, digests, comparison, people, densities, mixture, clinical)


def _people(model: Model, digests: Digests, comparison: Comparison) -> People:
    with_data = model.subjects if digests.quality is None else list(digests.quality["subject"])
    table = participation.participation(comparison, with_data)
    return People(
        table,
        participation.characteristics(comparison, table["group"]),
        arm_summaries.over_time(comparison, comparison.outcomes.catalogue.trends),
    )


def _densities(model: Model, digests: Digests, design: Design, seed: int) -> Densities:
    ends = EndDensities(model, design)
    return Densities(
        None if digests.fit_checks is None else fit_check.fit_summary(digests.fit_checks),
        [] if digests.example is None else previews.overlays(digests.example, model),
        ends.arm_densities(seed),
        ends.person_densities(previews.evenly(np.array(model.subjects, object), MOST_PANELS)),
        None if digests.motion is None else motion(model, digests.motion, _arms(model, design)),
    )


def _arms(model: Model, design: Design) -> dict[str, str]:
    """The subjects of the arms that are compared, in the order of those arms."""
    own = dict(zip(model.subjects, model.arms, strict=True))
    return {subject: arm for arm in design.arms for subject in own if own[subject] == arm}


def _clinical(digests: Digests, comparison: Comparison) -> Clinical | None:
    if digests.cgm_metrics is None:
        return None
    design, windows = comparison.design, digests.cgm_metrics
    windows = windows.assign(arm=windows["subject"].map(comparison.people.arm))
    if design.two_groups and len(times := comparison.follow_ups[0].times):
        windows = windows[windows["time"].isin(times) | (windows["time"] < 0)]
    return Clinical(
        consensus.metric_summary(windows, design),
        {} if digests.hours is None else arm_summaries.daily_profiles(comparison, digests.hours),
        arm_summaries.tipping_points(comparison),
    )
