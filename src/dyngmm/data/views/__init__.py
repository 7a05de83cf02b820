"""The three views of the snapshots that a module can ask the DataModule for.

They are `rows.py`, `snapshots.py` and `series.py`. Start at `base.py`, which says what a view is.
"""
