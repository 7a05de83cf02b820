"""The commands, which wire the layers to a run folder.

Start at `commands.py` for the arguments, `jobs.py` for what Hydra runs, and `train.py` for a run
from end to end.
"""
