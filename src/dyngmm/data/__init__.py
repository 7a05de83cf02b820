"""Snapshots, and the long tables, rosters and simulations that they come from."""
