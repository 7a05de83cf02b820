"""The config keys: their types, composing and overrides. Their defaults stand in conf/ alone."""
