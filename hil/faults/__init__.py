"""Timed faults: what a scenario may ask for, and how it is done to devices and their lines."""
