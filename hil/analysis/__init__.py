"""Tools for recorded data and for planning, which fly no scenario."""
