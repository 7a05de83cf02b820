"""People's files of timestamped readings, whatever was read.

Start at `cohort.py`, which the readers build on. `naming.py` finds ids in the names of files, and
`enrolment.py` joins the people to their roster.
"""
