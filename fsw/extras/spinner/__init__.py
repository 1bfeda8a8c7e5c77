"""Turning a spinning spacecraft's axis with timed pulses, and finding that axis from stars."""
