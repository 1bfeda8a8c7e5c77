"""What the samples that a probe read say of the device, beyond the state of its line."""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any

from fsw.base.units import SECOND_NS
from fsw.devices.drivers.base import Driver
from fsw.devices.drivers.wheel import WheelDriver
from fsw.tasks.sensing.sensor_watch import stuck_repeats

_LEAST_RATE_SHARE = 0.5
"""A device has its share of lost samples, but at half its rate something is set wrongly."""
_LEAST_SAMPLES = 3


def silent_units(driver: Driver[Any], samples: Sequence[dict[str, Any]]) -> str:
    """The advice for the wheels on this line that have not answered. Empty if all have."""
    if not isinstance(driver, WheelDriver):
        return ""
    heard = {sample["address"] for sample in samples}
    if not (silent := [f"{address:#04x}" for address in driver.readings if address not in heard]):
        return ""
    return (
        f"Only {len(heard)} of {len(driver.readings)} wheels answered: nothing came from "
        f"{', '.join(silent)}. Check each one's power, its wiring and its address in `wheels`."
    )


def _repeats(samples: Sequence[dict[str, Any]]) -> int:
    """How many of the last samples hold one and the same valid reading."""
    last = samples[-1] | {"t_s": 0}
    same = takewhile(lambda one: one["valid"] and one | {"t_s": 0} == last, reversed(samples))
    return sum(1 for _ in same)


def doubts(driver: Driver[Any], samples: Sequence[dict[str, Any]]) -> Iterator[str]:
    """Advice on what would be a fault in flight, but may be meant on a bench.

    A tracker there may have its cap on, or hold a test pattern.
    """
    span_s, due_hz = samples[-1]["t_s"] - samples[0]["t_s"], SECOND_NS / driver.period_ns
    if len(samples) >= _LEAST_SAMPLES and len(samples) - 1 < _LEAST_RATE_SHARE * due_hz * span_s:
        yield (
            f"Samples came at {(len(samples) - 1) / span_s:.2g} Hz, where {due_hz:.3g} Hz is due. "
            "Set rate_hz to what the unit gives, or check its own settings and the line."
        )
    if not any(sample["valid"] for sample in samples):
        yield "The link works, but the sensor sees nothing. Check its cover and its view."
    if (limit := stuck_repeats(driver.sheet)) < math.inf and (count := _repeats(samples)) > limit:
        yield (
            f"The last {count} readings are the same, which its noise cannot explain. It may be "
            "stuck, or in a test mode. If it really is that quiet, set its noise to 0."
        )
