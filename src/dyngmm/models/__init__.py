"""Training, and what it leaves: a `Model`, which turns a time and a subject into a distribution.

Start at `base.py` for that interface, and `registry.py` for fitting and loading by name.
`mixture/` and `dynamics/` are the two stages of our estimator; `baselines/` has its rivals.
"""
