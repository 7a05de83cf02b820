"""All that knows glucose.

Start at `sources.py`, which turns settings into a dataset. `reading/` turns files into readings,
`clinical/` turns readings into the consensus metrics, and `simulation.py` makes up a trial.
"""
