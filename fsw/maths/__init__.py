"""Rotations, and the tables that the kernels read. Built at start-up, outside the loop."""
