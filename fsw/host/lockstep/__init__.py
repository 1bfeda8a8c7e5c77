"""The flight side of the lockstep transports to a bench."""
