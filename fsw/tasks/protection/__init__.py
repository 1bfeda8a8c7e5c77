"""Finds and isolates failed thrusters, and begins and ends the safe mode."""
