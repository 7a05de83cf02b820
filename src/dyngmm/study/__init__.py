"""The simulation study: every contender on every replicate of a grid of known processes."""
