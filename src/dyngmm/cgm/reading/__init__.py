"""From CGM files, as people have them, to each person's readings.

Start at `read.py`. `recognition.py` finds a file's layout among `formats/`, `extraction.py` takes
the readings from its rows, `cohort.py` gathers the files into people, and `joining.py` puts each
person's on one line of time. `side_tables.py` and `study_folder.py` pass over what is not glucose.
"""
