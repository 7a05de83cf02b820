"""One reader for each kind of file. All give the cells of `tables/cells.py`.

Start at `delimited.py`, with `text.py` and `encodings.py` beneath it. `sections.py` finds
several tables in one text.
"""
