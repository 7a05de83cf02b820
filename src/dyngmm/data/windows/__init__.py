"""From timestamped readings of any signal to snapshots, by each person's own clock.

Start at `readings.py`, which has the input, and `windowing.py`, which cuts it into windows. A
`Signal` says what the readings are of. `clock_changes.py` gives a reader the true instants.
`repeats.py`, `sampling.py`, `rates.py` and `periods.py` are the steps of windowing.
"""
