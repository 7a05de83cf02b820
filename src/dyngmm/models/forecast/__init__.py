"""A mixture's distribution after a subject's last snapshot.

Start at `forecaster.py`, which back-tests the methods on the snapshots of `past.py`. `backtest.py`
chooses one and says how it did, and `result.py` is what a user gets.
"""
