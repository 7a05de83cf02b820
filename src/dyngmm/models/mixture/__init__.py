"""Stage 1, the shared components and each snapshot's weights, and the models built on it.

Start at `fit.py`, which runs both stages in order. `stage.py` is the LightningModule, and
`model.py` is what the user gets.
"""
