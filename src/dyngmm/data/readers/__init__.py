"""Files as people have them.

discovery -> tables (text, delimited, workbook, parquet, records) -> cells
cells -> numbers, dates -> long_table, roster
formats, plain -> sections -> extraction -> export -> cohort -> cgm, release
"""

from dyngmm.data.readers.cgm import read_cgm

__all__ = ["read_cgm"]
