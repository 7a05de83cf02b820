"""Any long table: each feature's mean and SD, under the user's own names."""

from collections.abc import Container

import numpy as np

from dyngmm.analysis.describe.regimes import describe_by_place
from dyngmm.analysis.trial.catalogue import METRIC_FAMILY, Catalogue, Family, among
from dyngmm.data.averages import OutcomeId
from dyngmm.data.snapshots import Schema
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.report.domain import Domain
from dyngmm.report.figures.trial import over_time
from dyngmm.settings.analysis import AnalysisSettings

MOST_HEADLINES = 3  # features whose mean is followed over time and across subgroups
_FIGURES = {"means_over_time": over_time}


class TableDomain(Domain):
    figures, course_figure = _FIGURES, "means_over_time"
    unused_settings = ("unit", "night", "min_baseline_hours", "min_follow_up_hours")
    absent_from_format_1 = "quantiles, means and spreads"

    def catalogue(
        self, general: Catalogue, schema: Schema, known: Container[OutcomeId]
    ) -> Catalogue:
        means, sds = (
            among((OutcomeId(f"{feature}_{name}") for feature in schema.features), known)
            for name in ("mean", "sd")
        )
        trends = means[:MOST_HEADLINES] + sds[:MOST_HEADLINES]
        return general._replace(
            families=general.families | {METRIC_FAMILY: Family(means + sds, False)},
            headline=means[:MOST_HEADLINES],
            trends=trends,
            over_time=trends + general.over_time,
            panel=general.panel + means + sds,
            quoted=means[:2],
        )

    def describe_components(
        self, model: MixtureModel, shares: np.ndarray, settings: AnalysisSettings
    ) -> list[str]:
        return describe_by_place(model, shares)
