"""The messages of the ground link, as CCSDS space packets."""
