"""Statistics of a fitted model and its data, returned as tables.

`trial/` compares arms, `scoring/` judges a fit, and `describe/` says what a model has learnt.
Start at `results.py`, which gathers all that a report shows.
"""
