"""Statistics of a fitted model, returned as tables."""
