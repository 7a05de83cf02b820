"""Files as people have them.

discovery -> tables (text, delimited, workbook, parquet, records) -> cells
cells -> numbers, spellings, dates -> long_table, roster
formats, plain -> sections -> extraction -> export -> cohort (naming, identity) -> cgm, release
"""

from dyngmm.data.readers.cgm import read_cgm

__all__ = ["read_cgm"]
