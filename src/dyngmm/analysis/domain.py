"""What the analysis asks of a kind of data. `report/domain.py` adds what the page asks."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Container, Mapping
from typing import NamedTuple

import numpy as np

from dyngmm.analysis.digests import Digests, Stored
from dyngmm.analysis.trial.catalogue import Catalogue
from dyngmm.data.averages import Averages, OutcomeId, OutcomesByPerson
from dyngmm.data.snapshots import Schema
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.settings.analysis import AnalysisSettings


class Target(NamedTuple):
    """A range of the first feature, in which the share of time is of interest."""

    name: str  # of that share, as a column
    low: float
    high: float


class OutcomeDomain(ABC):
    """The outcomes that a kind of data adds to the weights, quantiles, means and SDs."""

    target: Target | None = None
    # The files of `Digests.measures`. If there is one named "windows", it has a row for each.
    # One named "sparse_X" continues X, with the windows that were too sparse to be fitted.
    stored: Mapping[str, Stored] = {}
    written_only: Collection[str] = ()  # those that no report reads back

    @abstractmethod
    def catalogue(
        self, general: Catalogue, schema: Schema, known: Container[OutcomeId]
    ) -> Catalogue:
        """The part that each `known` outcome plays. `general` has the weights and quantiles."""

    @abstractmethod
    def describe_components(
        self, model: MixtureModel, shares: np.ndarray, settings: AnalysisSettings
    ) -> list[str]:
        """A few words for each, which tell it from the others."""

    def averages(
        self, digests: Digests, schema: Schema, size: np.ndarray, night: list[int]
    ) -> Averages:
        """Outcomes that are weighted means over snapshots, whose hours or rows are `size`."""
        return {}

    def derived(self, pooled: OutcomesByPerson) -> OutcomesByPerson:
        """Outcomes that are functions of those means."""
        return {}

    def targets_met(
        self, follow_up: OutcomesByPerson, baseline: OutcomesByPerson | None
    ) -> OutcomesByPerson:
        """Outcomes that are 100 or 0, from all the others."""
        return {}
