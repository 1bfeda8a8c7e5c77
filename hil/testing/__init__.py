"""Scenario tests in Python: a run that can be stepped, and the pytest plug-in."""
