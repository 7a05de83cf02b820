"""Which domain a model's data belongs to."""

from dyngmm.data.snapshots import Schema
from dyngmm.domains.glucose.domain import GlucoseDomain
from dyngmm.domains.table import TableDomain
from dyngmm.report.domain import Domain

TABLE, GLUCOSE = TableDomain(), GlucoseDomain()
DOMAINS = (TABLE, GLUCOSE)


def domain_of(schema: Schema) -> Domain:
    return GLUCOSE if schema.has_windows else TABLE
