"""Sweeps: what their jobs share, what a job returns, and the comparison of their runs.

Start at `callbacks.py` for a sweep's course, and at `compare.py` for its ranking.
"""
