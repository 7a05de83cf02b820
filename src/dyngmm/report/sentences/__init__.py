"""The sentences of the answer, a file for each question.

Start at `verdict.py`. `report/answer.py` puts them in order, and `quoting.py` has what they share.
"""
