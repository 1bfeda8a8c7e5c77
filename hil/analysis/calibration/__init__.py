"""Calibrations that are worked out on the ground, from recorded data."""
