"""Reads and validates the files that users bring: settings, dates and CSV tables."""
