"""Tensor maths. Imports no Lightning, Hydra, pandas or wandb, and touches no file."""
