"""Estimates the attitude, the rate and the orbit."""
