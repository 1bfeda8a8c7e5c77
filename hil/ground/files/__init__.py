"""Tracking and orbit files. docs/ground-files.md is the reference."""

from hil.ground.files.tracking import read_tracking

__all__ = ["read_tracking"]
