"""Which domain a model's data belongs to."""

from dyngmm.data.snapshots import Schema
from dyngmm.domains.glucose.domain import GlucoseDomain
from dyngmm.domains.table import TableDomain
from dyngmm.domains.wearable.domain import WearableDomain
from dyngmm.report.domain import Domain

TABLE, WEARABLE, GLUCOSE = DOMAINS = TableDomain(), WearableDomain(), GlucoseDomain()


def domain_of(schema: Schema) -> Domain:
    if schema.interval_minutes is not None:
        return WEARABLE
    return GLUCOSE if schema.has_windows else TABLE
