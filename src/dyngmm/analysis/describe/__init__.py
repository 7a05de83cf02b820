"""What a model has learnt, as numbers for the figures: regimes, densities, dynamics, forecasts.

Each file stands alone. Start at `regimes.py`.
"""
