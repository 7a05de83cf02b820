"""The simulation study: every contender on every replicate of a grid of known processes.

Start at `runner.py`; `cell.py` is one fit with its scores.
"""
