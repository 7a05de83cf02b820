"""Any density that a network gives, trained by maximum likelihood: MAF, or a user's own.

Start at `module.py`, the base class that users extend. `model.py` makes a fitted one a `Model`.
"""
