"""Timestamped readings of any wearable, under the user's own names.

Start at `sources.py`. `columns.py`, `recording.py` and `cohort.py` read the files. `wear.py`
settles shared times and time that was not worn, and `measures.py` has the outcomes.
"""
