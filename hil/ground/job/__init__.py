"""The settings of an orbit job."""
