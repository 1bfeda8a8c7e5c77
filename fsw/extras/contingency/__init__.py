"""Simple estimators for a spacecraft that has lost its star tracker, and a check on its sensors."""
