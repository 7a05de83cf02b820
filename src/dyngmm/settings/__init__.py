"""The types and ranges of the config keys. Their defaults stand in conf/ alone."""
