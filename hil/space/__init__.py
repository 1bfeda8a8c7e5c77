"""Frames, orbits, the atmosphere and ground stations, for the plant and the ground segment."""
