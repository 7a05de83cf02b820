"""Comparisons between groups: arrays in, tables out. Nothing here knows a model or glucose."""
