"""Everything that a report shows, worked out from a model, its digests and a comparison."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dyngmm.analysis.describe import previews
from dyngmm.analysis.describe.end_densities import EndDensities, PersonDensities
from dyngmm.analysis.describe.forecasts import Outlook, outlook
from dyngmm.analysis.describe.motion import motion
from dyngmm.analysis.digests import Digests
from dyngmm.analysis.scoring import fit_check
from dyngmm.analysis.trial import arm_summaries, participation
from dyngmm.analysis.trial.comparison import Comparison
from dyngmm.analysis.trial.weights import Mixture, describe_mixture
from dyngmm.data.grids import evenly
from dyngmm.inference.design import Design
from dyngmm.models.base import Model
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.models.motion import Motion

MOST_PANELS = 120


@dataclass(frozen=True)
class People:
    """Who took part, and how their outcomes went."""

    participation: pd.DataFrame
    characteristics: list[participation.Characteristic]
    over_time: pd.DataFrame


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
    outlook: Outlook | None

    @property
    def design(self) -> Design:
        return self.comparison.design


def analyse(model: Model, digests: Digests, comparison: Comparison, seed: int) -> Results:
    """The results for a model whose arms are the comparison's."""
    mixture = describe_mixture(model, comparison, seed) if isinstance(model, MixtureModel) else None
    people = _people(model, digests, comparison)
    densities = _densities(model, digests, comparison, seed)
    ahead = outlook(model) if isinstance(model, MixtureModel) else None
    return Results(model, digests, comparison, people, densities, mixture, ahead)


def _people(model: Model, digests: Digests, comparison: Comparison) -> People:
    with_data = model.subjects if digests.quality is None else list(digests.quality["subject"])
    table = participation.participation(comparison, with_data)
    return People(
        table,
        participation.characteristics(comparison, table["group"]),
        arm_summaries.over_time(comparison, comparison.outcomes.catalogue.trends),
    )


def _densities(model: Model, digests: Digests, comparison: Comparison, seed: int) -> Densities:
    design, target = comparison.design, comparison.outcomes.domain.target
    ends = EndDensities(model, design)
    return Densities(
        None if digests.fit_checks is None else fit_check.fit_summary(digests.fit_checks, target),
        [] if digests.example is None else previews.overlays(digests.example, model),
        ends.arm_densities(seed),
        ends.person_densities(evenly(np.array(model.subjects, object), MOST_PANELS)),
        None if digests.motion is None else motion(model, digests.motion, _arms(model, design)),
    )


def _arms(model: Model, design: Design) -> dict[str, str]:
    """The subjects of the arms that are compared, in the order of those arms."""
    arm_of = dict(zip(model.subjects, model.arms, strict=True))
    return {subject: arm for arm in design.arms for subject in arm_of if arm_of[subject] == arm}
