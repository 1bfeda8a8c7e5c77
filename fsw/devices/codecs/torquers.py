"""The project's own torquer driver, on NSP. docs/bench/devices.md describes it."""

import struct

DRIVE = 0x14
ALL_OFF = 0x15
STATUS = 0x16

FULL_SCALE = 32767
MAX_DURATION_MS = 2000
DRIVE_DATA = struct.Struct("<3hH")
"""Each rod's dipole in counts, and for how many milliseconds."""
STATUS_REPLY = struct.Struct("<3h")
"""Each rod's dipole just now, in counts."""
