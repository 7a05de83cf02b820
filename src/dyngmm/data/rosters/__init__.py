"""Who is in a trial: arms, dates and characteristics.

Start at `participants.py`, which the rest of the code sees. `roster.py` reads it from a table.
"""
