"""Flies a suite of scenarios against their baselines. docs/regression.md is the reference."""
