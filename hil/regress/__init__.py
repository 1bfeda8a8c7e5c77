"""Flies a suite of scenarios against their baselines.

docs/builds/regression.md is the reference.
"""
