"""What each kind of data adds: outcomes, words, units, figures and parts of the page.

Start at `table.py`, the plainest, and then `wearable/` and `glucose/`. `report/domain.py` has the
interface, and `choice.py` picks one for a run.
"""
