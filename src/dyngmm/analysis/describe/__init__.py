"""What a model has learnt, as numbers for the figures: regimes, densities, dynamics, forecasts.

Each file stands alone. `marginals.py` has what several of them share.
"""
