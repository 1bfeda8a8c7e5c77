"""Turns a wanted torque or burn into valve pulses and wheel speeds."""
