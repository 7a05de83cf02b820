"""The clinical measures of glucose, always from the readings and never from a model.

Start at `metrics.py`. `events.py` finds episodes, and `endpoints.py` lists what a trial compares.
"""
