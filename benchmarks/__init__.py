"""Measurements behind docs/evidence/. Run one with `python -m benchmarks.NAME`."""
