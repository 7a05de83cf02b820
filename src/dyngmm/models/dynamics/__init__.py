"""Stage 2: the weights between and beyond the snapshots.

A cohort shares one field (`field_stage.py`, read by `field_paths.py`). Otherwise each subject has
its own ODE (`ode_stage.py`, read by `paths.py`). Start at `stage.py`, which has what both share.
"""
