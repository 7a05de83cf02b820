"""Any file as cells, numbers and dates. Nothing here knows what the columns mean.

discovery -> headers -> cells -> numbers, dates
Kinds of file: workbook, parquet, sas, and as text delimited, records (JSON) and markup (XML).
"""
