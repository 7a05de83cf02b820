"""How well a model fits and predicts, the same way for every model. Start at `scores.py`."""
