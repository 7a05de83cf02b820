"""Columns of dates and times. Start at `stamps.py`; `spellings.py` has the ways to write them."""
