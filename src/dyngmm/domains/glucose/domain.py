"""All that glucose adds to a run, in one object."""

from collections.abc import Container
from functools import partial

import numpy as np
import pandas as pd

from dyngmm.analysis.describe.regimes import parameters, told_apart
from dyngmm.analysis.digests import Digests, Stored
from dyngmm.analysis.domain import Target
from dyngmm.analysis.trial.catalogue import Catalogue
from dyngmm.cgm.clinical import endpoints, hours
from dyngmm.cgm.clinical.limits import PER_MG_DL, TARGET_RANGE
from dyngmm.cgm.clinical.metrics import CONSENSUS_METRICS
from dyngmm.cgm.clinical.regimes import describe_glucose
from dyngmm.data.averages import Averages, OutcomeId, OutcomesByPerson
from dyngmm.data.snapshots import Schema
from dyngmm.data.windows.hours import by_window
from dyngmm.data.windows.traces import TRACE_COLUMNS
from dyngmm.domains.glucose.catalogue import glucose_catalogue
from dyngmm.domains.glucose.figures import daily_profile, ranges
from dyngmm.domains.glucose.summary import summary_table
from dyngmm.domains.glucose.terms import GlucoseTerms
from dyngmm.domains.glucose.tipping import tipping_table
from dyngmm.models.mixture.model import MixtureModel
from dyngmm.report.domain import Domain, Drawing
from dyngmm.report.figures.trial import over_time
from dyngmm.settings.analysis import AnalysisSettings


def _has_all_digits(windows: pd.DataFrame) -> bool:
    """Rounding breaks the identities between the metrics."""
    ranges = windows[["time_below_70", "time_in_range", "time_above_180"]].sum(axis=1)
    cv = 100 * windows["sd"] / windows["mean"]
    return np.allclose(ranges, 100, 1e-8) and np.allclose(windows["cv"], cv, 1e-8, equal_nan=True)


_WINDOW = ["subject", "time"]
_STORED = {
    "windows": Stored(
        "cgm_metrics.csv", [*_WINDOW, "arm", "n", *CONSENSUS_METRICS], _WINDOW, 1, _has_all_digits
    ),
    "hours": Stored("digests/hours.parquet", hours.COLUMNS, needed_since=2),
    "sparse_windows": Stored("digests/sparse_windows.parquet", _WINDOW, needed_since=3),
    "sparse_hours": Stored("digests/sparse_hours.parquet", hours.COLUMNS, needed_since=3),
    "events": Stored("cgm_events.csv", ["subject", "kind"]),
    "traces": Stored("digests/traces.csv", TRACE_COLUMNS, _WINDOW),
}
_FIGURES: dict[str, Drawing] = {
    "time_in_range": partial(over_time, most=4),
    "daily_profile": daily_profile,
    "ranges": ranges,
}
_PAGE_TABLES, _RESULT_TABLES = {"tipping": tipping_table}, {"cgm_summary": summary_table}


class GlucoseDomain(Domain):
    target = Target(endpoints.TIME_IN_RANGE.outcome, *TARGET_RANGE)
    stored, written_only = _STORED, ("events",)  # the report counts events from the hours
    figures, course_figure = _FIGURES, "time_in_range"
    page_tables, result_tables = _PAGE_TABLES, _RESULT_TABLES
    templates = "dyngmm.domains.glucose"
    absent_from_format_1 = "quantiles, rates, night and day, events and the 24-hour profile"
    trace_limits = (30, 410)

    def catalogue(
        self, general: Catalogue, schema: Schema, known: Container[OutcomeId]
    ) -> Catalogue:
        return glucose_catalogue(general, known)

    def averages(
        self, digests: Digests, schema: Schema, size: np.ndarray, night: list[int]
    ) -> Averages:
        averages = endpoints.whole_day(digests.measures["windows"], size)
        if "hours" in digests.measures and schema.window_days:
            totals = by_window(digests.measures["hours"])
            averages |= endpoints.by_hour(totals, night, schema.window_days)
            averages |= endpoints.event_rates(totals, size)
        return averages

    def derived(self, pooled: OutcomesByPerson) -> OutcomesByPerson:
        return endpoints.derived(pooled)

    def targets_met(
        self, follow_up: OutcomesByPerson, baseline: OutcomesByPerson | None
    ) -> OutcomesByPerson:
        return endpoints.targets(follow_up, baseline)

    def describe_components(
        self, model: MixtureModel, shares: np.ndarray, settings: AnalysisSettings
    ) -> list[str]:
        means, covariances = parameters(model)
        sds = np.sqrt(covariances.diagonal(axis1=1, axis2=2))
        descriptions = [describe_glucose(*pair) for pair in zip(means, sds, strict=True)]
        centres = means[:, 0] * PER_MG_DL[settings.unit]
        return told_apart(descriptions, centres, lambda at: f"near {at} {settings.unit}")

    def terms(self, schema: Schema, settings: AnalysisSettings) -> GlucoseTerms:
        return GlucoseTerms(schema, settings.unit, of_roster=settings.outcomes)

    def trace_ticks(self, terms: GlucoseTerms) -> tuple[float, ...]:
        return tuple(float(terms.limit(value)) for value in (*TARGET_RANGE, 400))
