"""The page, its words and its figures. Nothing here computes a statistic.

Start at `page.py`. `answer.py` writes the opening sentences, and `domain.py` says what a kind of
data may add.
"""
