"""Any file as cells, numbers and dates. Nothing here knows what the columns mean.

discovery -> headers (text, delimited, workbook, parquet, records) -> cells -> numbers, dates
"""
