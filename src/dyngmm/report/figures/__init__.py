"""The figures. Start at `catalogue.py`, which lists those of the report by name."""
