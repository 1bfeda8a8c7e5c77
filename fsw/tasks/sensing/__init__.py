"""Calibrates and screens the sensors' samples before any estimator sees them."""
