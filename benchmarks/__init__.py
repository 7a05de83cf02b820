"""Measurements behind docs/. Run one with `python -m benchmarks.NAME`."""
