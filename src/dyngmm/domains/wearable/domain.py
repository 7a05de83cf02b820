"""All that a wearable adds to a run, in one object."""

from collections.abc import Container
from copy import copy
from typing import Self

import numpy as np
from matplotlib.ticker import MaxNLocator

from dyngmm.analysis.describe.regimes import describe_by_place
from dyngmm.analysis.digests import Digests, Stored
from dyngmm.analysis.trial.catalogue import Catalogue
from dyngmm.data.averages import Averages, OutcomeId, OutcomesByPerson
from dyngmm.data.snapshots import Schema
from dyngmm.data.windows.traces import TRACE_COLUMNS
from dyngmm.domains.wearable.catalogue import shapes_of_the_day, wearable_catalogue
from dyngmm.domains.wearable.figures import daily_profile
from dyngmm.domains.wearable.terms import WearableTerms
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.report.domain import Domain, Drawing
from dyngmm.report.figures.trial import over_time
from dyngmm.settings.analysis import AnalysisSettings
from dyngmm.wearable import measures

_WINDOW = ["subject", "time"]
_STORED = {
    "windows": Stored("wearable_metrics.csv", [*_WINDOW, "arm", "n", "wear_time"], _WINDOW, 1),
    "hours": Stored("digests/hours.parquet", ["minutes"], needed_since=1),
    "sparse_windows": Stored("digests/sparse_windows.parquet", _WINDOW, needed_since=3),
    "sparse_hours": Stored("digests/sparse_hours.parquet", ["minutes"], needed_since=3),
    "traces": Stored("digests/traces.csv", TRACE_COLUMNS, _WINDOW),
}
_FIGURES: dict[str, Drawing] = {"means_over_time": over_time, "daily_profile": daily_profile}


class WearableDomain(Domain):
    stored, figures, course_figure = _STORED, _FIGURES, "means_over_time"
    templates = "dyngmm.domains.wearable"
    unused_settings = ("unit",)

    def catalogue(
        self, general: Catalogue, schema: Schema, known: Container[OutcomeId]
    ) -> Catalogue:
        return wearable_catalogue(general, schema, known)

    def averages(
        self, digests: Digests, schema: Schema, size: np.ndarray, night: list[int]
    ) -> Averages:
        return measures.averages(digests.measures["hours"], schema, night)

    def derived(self, pooled: OutcomesByPerson) -> OutcomesByPerson:
        return shapes_of_the_day(pooled)

    def describe_components(
        self, model: MixtureModel, shares: np.ndarray, settings: AnalysisSettings
    ) -> list[str]:
        return describe_by_place(model, shares)

    def terms(self, schema: Schema, settings: AnalysisSettings) -> WearableTerms:
        return WearableTerms(schema, of_roster=settings.outcomes)

    def scaled_to(self, digests: Digests) -> Self:
        domain = copy(self)
        if (traces := digests.measures.get("traces")) is not None:
            low, high = traces["low"].quantile(0.01), traces["high"].quantile(0.99)
            ticks = MaxNLocator(4).tick_values(low, high if high > low else low + 1)
            domain.trace_limits = float(ticks[0]), float(ticks[-1])
        return domain

    def trace_ticks(self, terms: WearableTerms) -> tuple[float, ...]:
        low, high = self.trace_limits
        return low, low, high  # no range is shaded
