"""Sweeps: what their jobs share, what a job returns, and the comparison of their runs."""
