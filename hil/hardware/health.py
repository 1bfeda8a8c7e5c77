"""Whether the samples that a probe read show a device that could be flown."""

import math
from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

from fsw.base.units import SECOND_NS
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver
from fsw.devices.drivers.guide import GuideDriver
from fsw.devices.drivers.wheel import WheelDriver
from fsw.tasks.sensing.sensor_watch import stuck_repeats

_LEAST_RATE_SHARE = 0.5
"""A device has its share of lost samples, but at half its rate something is set wrongly."""
_LEAST_SAMPLES = 3
_ALWAYS_SEEING = (Kind.TRACKER, Kind.GYRO, Kind.MAGNETOMETER)
SEES_NOTHING = "The link works, but the sensor sees nothing. Check its cover and its view."


class Doubt(NamedTuple):
    """Something wrong with the samples so far, which more of them may yet clear."""

    advice: str
    patience_ns: float
    """How long after the first sample the probe listens for it to clear."""


def _silent_wheels(driver: WheelDriver, samples: Sequence[dict[str, Any]]) -> Iterator[Doubt]:
    heard = {sample["address"] for sample in samples}
    if silent := [f"{address:#04x}" for address in driver.readings if address not in heard]:
        yield Doubt(
            f"Only {len(heard)} of {len(driver.readings)} wheels answered: nothing came from "
            f"{', '.join(silent)}. Check each one's power, its wiring and its address in `wheels`.",
            driver.silence_ns,
        )


def _slow(driver: Driver[Any], samples: Sequence[dict[str, Any]]) -> Iterator[Doubt]:
    span_s, due_hz = samples[-1]["t_s"] - samples[0]["t_s"], SECOND_NS / driver.period_ns
    if len(samples) >= _LEAST_SAMPLES and len(samples) - 1 < _LEAST_RATE_SHARE * due_hz * span_s:
        yield Doubt(
            f"Samples came at {(len(samples) - 1) / span_s:.2g} Hz, where {due_hz:.3g} Hz is due. "
            "Set rate_hz to what the unit gives, or check its own settings and the line.",
            driver.silence_ns,
        )


def _blind(samples: Sequence[dict[str, Any]]) -> Iterator[Doubt]:
    valid = [sample["valid"] for sample in samples]
    if not any(valid):
        yield Doubt(f"{SEES_NOTHING} It may need a longer --timeout to start.", math.inf)
    elif 2 * sum(valid) < (since := len(valid) - valid.index(True)):
        yield Doubt(f"Only {sum(valid)} of the last {since} samples are valid. Check its view.", 0)


def _repeats(samples: Sequence[dict[str, Any]]) -> int:
    """How many of the last samples hold one and the same valid reading."""
    last = samples[-1] | {"t_s": 0}
    same = takewhile(lambda one: one["valid"] and one | {"t_s": 0} == last, reversed(samples))
    return sum(1 for _ in same)


def _frozen(driver: Driver[Any], samples: Sequence[dict[str, Any]]) -> Iterator[Doubt]:
    """The flight software's own test for a stuck sensor: more repeats than its noise allows."""
    if (limit := stuck_repeats(driver.sheet)) < math.inf and (count := _repeats(samples)) > limit:
        yield Doubt(
            f"The last {count} readings are the same, which its noise cannot explain. It may be "
            "stuck, or in a test mode. If it really is that quiet, set its noise to 0.",
            0,
        )


def may_be_frozen(driver: Driver[Any], samples: Sequence[dict[str, Any]]) -> bool:
    """Whether all the readings are the same, but are still too few to show a stuck sensor."""
    is_too_few = _LEAST_SAMPLES <= len(samples) <= stuck_repeats(driver.sheet) < math.inf
    return is_too_few and _repeats(samples) == len(samples)


def must_see(driver: Driver[Any]) -> bool:
    """Whether valid samples are due. A healthy Sun sensor, say, is blind for much of an orbit."""
    return isinstance(driver, GuideDriver) or driver.sheet.device_kind in _ALWAYS_SEEING


def doubts(driver: Driver[Any], samples: Sequence[dict[str, Any]]) -> list[Doubt]:
    """What is wrong with these samples, of which there is at least one."""
    # Silent wheels lower the line's rate too, and that needs no advice of its own.
    found = list(_silent_wheels(driver, samples)) if isinstance(driver, WheelDriver) else []
    found = found or list(_slow(driver, samples))
    return [*found, *(_blind(samples) if must_see(driver) else ()), *_frozen(driver, samples)]
