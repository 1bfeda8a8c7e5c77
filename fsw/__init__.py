"""The flight software: a fixed-step loop that knows the spacecraft only through its devices."""

__version__ = "0.1.0"

DEFAULT_GROUND = "tcp://127.0.0.1:5570"
"""Where `fsw` offers telemetry and takes commands, and where `hil console` looks for them."""
