"""Chooses the mode, and works out the torque that it calls for."""
