"""Who is in a trial: arms, dates and characteristics.

Start at `participants.py`, which the rest of the code sees. `roster.py` reads it from a table, with
a module for each kind of column: `ids.py`, `arms.py`, `periods.py` and `characteristics.py`.
`values.py` turns a characteristic into numbers or levels, and `identifiers.py` says which to hide.
"""
