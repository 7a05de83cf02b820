"""`model=auto`: choosing among fading, drifting and transported components, and their number.

Start with `fit.py`. It asks `search.py` whether components drift, and `between.py` whether mass
travels between fixed ones.
"""
