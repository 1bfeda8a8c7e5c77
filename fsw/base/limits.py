"""Limits on the size of input, each well above real use. docs/bench/files.md has the table."""

MAX_SETTINGS_BYTES = 1_000_000
MAX_DATA_BYTES = 100_000_000
MAX_LINES = 5_000_000
MAX_ROW_CHARACTERS = 100_000
MAX_TITLE_LINES = 100
MAX_PIPE_WAIT_S = 5.0

MAX_NESTING = 16
MAX_INTEGER_BITS = 64
MAX_NUMBER = 1e12
"""The largest number in a setting, so that products of a few settings stay finite."""

MAX_TICK_RATE_HZ = 10_000
MAX_DEVICE_RATE_HZ = 1000
MAX_DURATION_DAYS = 366
MAX_TICKS = 1_000_000_000
MAX_GROUND_SEGMENT_DAYS = 7

MAX_DEVICES = 32
MAX_FAULTS = 1000
MAX_CHECKS = 1000
MAX_DISPERSIONS = 1000
MAX_COMMANDS = 10_000
MAX_RUNS = 10_000_000
MAX_JOBS = 1024

MAX_STATIONS = 500
MAX_TRACKING_FILES = 10_000
MAX_ORBIT_DAYS = 400
MAX_ORBIT_SAMPLES = 2_000_000
MAX_BLENDED_PAIRS = 1_000_000
MAX_MAGNITUDE = 1e100
"""The largest number in a data file, so that its square or a change of unit cannot overflow."""
