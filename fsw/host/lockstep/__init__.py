"""The flight side of the links to a bench."""
