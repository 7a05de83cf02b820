"""The commands, which wire the layers to a run folder."""
