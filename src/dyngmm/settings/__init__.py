"""The config keys: their types, composing and overrides. Their defaults stand in conf/ alone.

Start at `run.py` for the top-level keys, and `compose.py` for how a config becomes settings.
"""
