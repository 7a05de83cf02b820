"""How weights move in time.

`shared_field.py` is one stochastic neural ODE for a cohort, which `extended_kalman.py` fits to
snapshots with the filter of `kalman.py`. `subject_ode.py` is the paper's ODE for each subject, and
`transport.py` moves mass between components instead.
"""
