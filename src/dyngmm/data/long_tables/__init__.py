"""Tables with a row for each observation, as snapshots.

Start at `frames.py`. `files.py` reads a file into such a frame.
"""
