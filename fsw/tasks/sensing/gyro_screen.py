"""Keeps spikes and steps in the gyro's readings from the estimator, and so from the thrusters.

A reading that noise and the commanded torques do not explain is held for one sample. If the next
goes the same way the motion was real, and both pass. A jump that no actuator could give, even a
stuck one, never passes: the gyro has stepped, unless it comes straight back.
"""

import math
from typing import TypeAlias

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.devices import datasheets
from fsw.maths.rotation import ZERO, Vec, dot, rotate, subtract
from fsw.packets.telemetry import Downlink
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.sensing.sensor_watch import Spikes, stale_ns

Sample: TypeAlias = tuple[int, Vec]

_NOISE_SIGMAS = 6 * math.sqrt(2)  # between two samples
_LEAST_JUMP_RAD_S = math.radians(0.01)
_PUSH_MARGIN = 1.5
_PUSH_LAG_NS = SECOND_NS // 4


def _size(v: Vec) -> float:
    return max(map(abs, v))


class GyroScreen:
    """Holds back the gyro's unexplained jumps, and declares it failed after a lasting step."""

    def __init__(
        self, name: str, sheet: datasheets.Gyro, actuators: Actuators, downlink: Downlink
    ) -> None:
        self._name, self._downlink, self._actuators = name, downlink, actuators
        self._spikes, self._stale_ns = Spikes(name, downlink), stale_ns(sheet)
        self._mount_wxyz = sheet.mount_wxyz
        self._period_ns = round(SECOND_NS / sheet.rate_hz)
        noise_deg_s = math.hypot(
            sheet.noise_deg_root_s * math.sqrt(sheet.rate_hz), sheet.quantum_deg_s / 3
        )
        self.jump_rad_s = max(_LEAST_JUMP_RAD_S, _NOISE_SIGMAS * math.radians(noise_deg_s))
        # A real gyro on a bench may be picked up.
        self._most_rad_s2 = math.inf if sheet.port else actuators.most_accel_rad_s2
        self._good: Sample = (-NEVER_NS, ZERO)
        self._held: Sample | None = None
        self._step: Vec | None = None
        """The impossible jump, while the readings have not come back from it."""
        self.failed = False

    def passes(self, sample: Sample) -> tuple[Sample, ...]:
        """The samples that may be used now."""
        if self._held is None and math.dist(sample[1], self._good[1]) < self.jump_rad_s:
            self._good = sample
            return (sample,)
        if self._step is None and sample[0] - self._good[0] > self._stale_ns:
            return self._accept(sample)
        return self._after_step(sample, self._step) if self._step else self._after_jump(sample)

    def trust(self, t_ns: int) -> None:
        """Goes on from the next reading, whatever it is."""
        if self.failed:
            self._downlink.event(t_ns, "sensor_recovered", self._name)
        self._good, self._held, self._step, self.failed = (-NEVER_NS, ZERO), None, None, False

    def _accept(self, *samples: Sample) -> tuple[Sample, ...]:
        self.trust(samples[-1][0])
        self._good = samples[-1]
        return samples

    def _explained_rad_s(self, since_ns: int, sample: Sample) -> float:
        t_ns, rate = sample
        turned_rad_s = (
            self._actuators.coupling_rad_s2(math.hypot(*rate)) * (t_ns - since_ns) / SECOND_NS
        )
        pushed_rad_s = self._actuators.pushed_rad_s(since_ns - self._period_ns - _PUSH_LAG_NS)
        return self.jump_rad_s + turned_rad_s + _PUSH_MARGIN * pushed_rad_s

    def _after_jump(self, sample: Sample) -> tuple[Sample, ...]:
        (t_ns, rate), (good_ns, good), held = sample, self._good, self._held
        jump, explained_rad_s = subtract(rate, good), self._explained_rad_s(good_ns, sample)
        possible = _size(jump) <= explained_rad_s + self._most_rad_s2 * (t_ns - good_ns) / SECOND_NS
        possible = possible or self._actuators.could_be_a_seizure(
            rotate(self._mount_wxyz, jump), explained_rad_s
        )
        if held:
            first = subtract(held[1], good)
            if possible and dot(jump, first) > dot(first, first) / 2:
                return self._accept(held, sample)
            self._spikes.note(t_ns)
        if _size(jump) <= explained_rad_s:
            return self._accept(sample)
        self._held, self._step = sample, None if possible else jump
        return ()

    def _after_step(self, sample: Sample, step: Vec) -> tuple[Sample, ...]:
        """Judges whether the readings have come back from a step.

        The body may move on meanwhile, so the way back is measured from the last reading.
        """
        assert self._held
        (t_ns, rate), (held_ns, held) = sample, self._held
        left = subtract(step, subtract(held, rate))
        no_jump = _size(subtract(rate, held)) <= self._explained_rad_s(held_ns, sample)
        if not no_jump and _size(left) <= 2 * self._explained_rad_s(held_ns, sample):
            if not self.failed:
                self._spikes.note(t_ns)
            return self._accept(sample)
        self._held, self._step = sample, step if no_jump else left
        if not self.failed and t_ns - self._good[0] >= self._stale_ns:
            self.failed = True
            self._downlink.event(
                t_ns,
                "sensor_failed",
                f"{self._name}: a step of {math.degrees(_size(step)):.2g} deg/s",
            )
        return ()
