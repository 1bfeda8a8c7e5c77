"""Time, the Earth, orbit propagation, and the observations that are made of an orbit."""
