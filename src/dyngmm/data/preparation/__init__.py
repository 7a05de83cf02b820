"""What happens to the rows before a fit: outliers, repeated values and logarithms.

Start at `steps.py`.
"""
