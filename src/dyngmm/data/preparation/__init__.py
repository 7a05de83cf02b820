"""What happens to the rows before a fit: outliers, repeated values, bounds and skew.

Start at `steps.py`.
"""
