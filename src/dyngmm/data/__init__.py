"""Snapshots, the one type that every model is fitted to, and the ways to get them.

Start at `snapshots.py`, then `module.py` for the DataModule that serves them. `long_tables/` makes
them from any table, `windows/` from timestamped readings, and `rosters/` says who is in a trial.
"""
