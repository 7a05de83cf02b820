"""All that knows glucose.

Start at `sources.py`, which turns settings into a dataset. `reading/` turns files into readings,
`windowing.py` has them cut into windows as the signal of `signal.py`, `clinical/` gives the
consensus metrics of each, and `simulation.py` makes up a trial.
"""
