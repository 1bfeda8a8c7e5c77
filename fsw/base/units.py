"""Units and defined constants. Time is integer nanoseconds from the start of the run."""

import math

SECOND_NS = 1_000_000_000
MILLISECOND_NS = 1_000_000
NEVER_NS = 2**62
ARCSEC_RAD = math.pi / 648_000
LIGHT_M_S = 299_792_458.0
STANDARD_GRAVITY_M_S2 = 9.80665


def to_ns(seconds: float) -> int:
    return round(seconds * SECOND_NS)


def period_ns(rate_hz: float) -> int:
    return round(SECOND_NS / rate_hz)
