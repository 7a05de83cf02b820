"""Tensor maths. It imports no Lightning, Hydra, pandas or wandb, and touches no file.

Start at `mmd.py` for stage 1's loss, then `simplex.py` for its weights and `starts.py` for where
the components begin. `mixture.py` has the distributions that models return. `dynamics/` has the
maths of change in time.
"""
