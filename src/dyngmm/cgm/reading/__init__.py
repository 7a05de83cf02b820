"""From CGM files, as people have them, to each person's readings.

Start at `read.py`. `recognition.py` finds a file's layout among `formats/`, `extraction.py` takes
the readings from its rows, and `cohort.py` gathers the files into people.
"""
