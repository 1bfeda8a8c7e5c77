"""The flight software: a fixed-step loop that knows the spacecraft only through its devices."""

__version__ = "0.1.0"
