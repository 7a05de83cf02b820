"""The look that all figures share, a model's own as well as the report's.

Start at `style.py`. `lines.py` has bands and legends, and `labels.py` the words on the axes.
"""
