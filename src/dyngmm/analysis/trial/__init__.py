"""The comparison of a trial's arms.

Start at `comparison.py`. It takes the matrix of `outcomes.py`, pools it for each person by
`follow_up.py`, and hands it to the regression of `inference/`.
"""
