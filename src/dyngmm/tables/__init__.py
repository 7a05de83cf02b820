"""Any file as cells, numbers and dates. Nothing here knows what the columns mean.

Start at `discovery.py`, which finds the files, and `headers.py`, which opens one as a table through
`formats/`. `numbers.py` and `dates/` then read its columns.
"""
