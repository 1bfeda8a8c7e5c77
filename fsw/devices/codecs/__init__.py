"""Wire formats: bytes to values and back, shared by the drivers and the emulators."""
