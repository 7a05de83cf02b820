"""Comparisons between groups: arrays in, tables out. Nothing here knows a model or a signal.

Start at `linear.py`, the one regression, and `families.py`, which turns it into p-values and
intervals. `mmd.py` has the paper's test.
"""
