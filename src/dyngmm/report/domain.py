"""The seam: all that a kind of data adds. `domains/` has the kinds, and `runs/` picks one."""

from collections.abc import Callable, Collection, Mapping
from typing import Any, Self

import pandas as pd
from matplotlib.figure import Figure

from dyngmm.analysis.digests import Digests
from dyngmm.analysis.domain import OutcomeDomain
from dyngmm.analysis.results import Results
from dyngmm.data.snapshots import Schema
from dyngmm.report.tables import Table
from dyngmm.report.wording import Terms
from dyngmm.settings.analysis import AnalysisSettings

Drawing = Callable[[Results, Any], Figure | None]  # it gets the domain's own `Terms`


class Domain(OutcomeDomain):
    """A kind of data: its outcomes, and its words, figures and parts of the page.

    Figures and tables are listed by the names of their files.
    """

    figures: Mapping[str, Drawing] = {}  # of arms, and of no single person
    course_figure: str  # the one among them that shows the outcomes over time
    page_tables: Mapping[str, Callable[[Results, Any], Table]] = {}
    result_tables: Mapping[str, Callable[[Results], pd.DataFrame]] = {}
    # A package with `templates/added.html`, whose macros fill the page's `parts.slot`s.
    templates: str | None = None
    unused_settings: Collection[str] = ()  # of `analysis`
    absent_from_format_1 = ""
    trace_limits: tuple[float, float] = (0, 1)  # of the axis of `measures["traces"]`

    def terms(self, schema: Schema, settings: AnalysisSettings) -> Terms:
        return Terms(schema, of_roster=settings.outcomes)

    def scaled_to(self, digests: Digests) -> Self:
        """With the `trace_limits` for this run, where they depend on the data."""
        return self

    def trace_ticks(self, terms: Any) -> tuple[float, ...]:
        """In the page's unit. The first two bound the range that is shaded."""
        return ()
