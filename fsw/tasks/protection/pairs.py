"""Compares two sensors, and remembers a conflict between them until it has been disproved.

Agreement alone disproves nothing: a wrong mounting does not show while the measured direction, or
the body's turn, lies along the mistake's own axis.
"""

import itertools
import math
from abc import ABC, abstractmethod
from collections import deque
from typing import NamedTuple

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.maths.rotation import (
    ZERO,
    Quat,
    Vec,
    angle_between,
    conjugate,
    multiply,
    rotate,
    rotation_vector,
    separation_rad,
)
from fsw.tasks.protection.witnesses import (
    FASTEST_RAD_S,
    RECENT_NS,
    SIGMAS,
    GyroWitness,
    Reading,
    Witness,
)

# Noise alone passes 2.5 sigmas in 4 percent of readings, so it gains a lead of 5 in 2e-7 of them.
_NOISE_SIGMAS, _LEAD = 2.5, 5
_TIMING_S = 0.25  # how far a sample's time may be off
_STEP_SIGMAS = SIGMAS * math.sqrt(2)  # between two samples
_CALM_READINGS, _LONG_CALM_S = 10, 300
_WIDE_RAD = math.radians(60)
_LEAST_TURN_ERROR_RAD = math.radians(1.5)
_WINDOW_NS, _REPEATS, _KEPT_MARKS = 120 * SECOND_NS, 3, 10
_WINDOW_RAD, _SAME_AXIS_RAD = math.radians(120), math.radians(30)


def _between_lines_rad(a: Vec, b: Vec) -> float:
    return min(angle_rad := angle_between(a, b), math.pi - angle_rad)


def _moved_rad(then: Reading, now: Reading) -> float:
    """How far a direction has moved in the body, leaving out a jump of the sensor's own."""
    span_ns, moved_rad = now.t_ns - then.t_ns, angle_between(then.body, now.body)
    if span_ns > 2 * RECENT_NS:
        return moved_rad
    return min(moved_rad, max(then.speed_rad_s, now.speed_rad_s) * span_ns / SECOND_NS)


def mismatch_rad(a: Reading, b: Reading) -> float:
    """How far two readings are from fitting one attitude. If one is a tracker's, it is `a`."""
    if a.attitude is None:
        return abs(angle_between(a.body, b.body) - angle_between(a.inertial, b.inertial))
    if b.attitude is None:
        return angle_between(rotate(a.attitude, b.body), b.inertial)
    return separation_rad(a.attitude, b.attitude)


def allowed_rad(a: Reading, b: Reading, noise_sigmas: float) -> float:
    """The most mismatch that healthy sensors give. Infinite if these cannot be compared."""
    skew_ns, speed_rad_s = abs(a.t_ns - b.t_ns), min(a.speed_rad_s, b.speed_rad_s)
    if skew_ns > RECENT_NS or speed_rad_s > FASTEST_RAD_S:
        return math.inf
    turned_rad = speed_rad_s * (skew_ns / SECOND_NS + _TIMING_S)
    noise_rad = noise_sigmas * math.hypot(a.noise_rad, b.noise_rad)
    return a.slack_rad + b.slack_rad + noise_rad + turned_rad


class Pair(ABC):
    """Two sensors that check each other, and what is known against them."""

    def __init__(self, first: str, second: str) -> None:
        self.names = (first, second)
        self.conflict_rad = 0.0
        """The mismatch of a conflict that has not been disproved, or zero."""
        self.lead = 0
        """By how many the recent readings that disagree outnumber those that agree."""
        self.is_live = False
        """Whether the last `step` found them disagreeing."""
        self.mended = False
        """Whether the last `step` found that the mismatch had gone at a stroke."""

    @abstractmethod
    def step(self) -> None:
        """Compares the sensors' new readings."""

    def forget(self) -> None:
        self.conflict_rad, self.lead = 0.0, 0


class DirectPair(Pair):
    """Two of the trackers, magnetometers and Sun sensors, compared at one time."""

    def __init__(self, first: Witness, second: Witness) -> None:
        super().__init__(first.name, second.name)
        self.witnesses = (first, second)
        self._period_s = 1 / min(1, first.sheet.rate_hz, second.sheet.rate_hz)
        self._used_ns = (-NEVER_NS, -NEVER_NS)
        self._last_bad = (0.0, first.reading, second.reading)
        self._calm_from: tuple[Reading, Reading] | None = None
        self._calm, self._stepped = 0, False
        self._on_trial = self._wide = False

    @property
    def vouches(self) -> bool:
        """Whether one is a tracker, and they have agreed in directions too wide apart for luck."""
        return self._wide and not self.lead and self.witnesses[0].reading.attitude is not None

    def put_on_trial(self, on_trial: bool) -> None:
        """Starts or stops gathering the agreement that `vouches` asks for."""
        self._on_trial = on_trial
        if not self.conflict_rad:
            self._calm_from, self._wide = None, False

    def step(self) -> None:
        a, b = self.witnesses[0].reading, self.witnesses[1].reading
        self.is_live = self.mended = False
        if a.t_ns <= self._used_ns[0] or b.t_ns <= self._used_ns[1]:
            return
        if (limit_rad := allowed_rad(a, b, _NOISE_SIGMAS)) == math.inf:
            return
        self._used_ns, error_rad = (a.t_ns, b.t_ns), mismatch_rad(a, b)
        if error_rad > limit_rad:
            self.lead, self.is_live = min(_LEAD, self.lead + 1), True
            if self.lead >= _REPEATS:
                self._last_bad, self._calm_from, self._calm = (error_rad, a, b), None, 0
                self._stepped = self._wide = False
            if self.lead == _LEAD:
                self.conflict_rad = error_rad
        else:
            self.lead = max(0, self.lead - 1)
            if self.conflict_rad or self._on_trial:
                self._agree(a, b, error_rad)

    def _agree(self, a: Reading, b: Reading, error_rad: float) -> None:
        first = self._calm_from = self._calm_from or (a, b)
        self._calm += 1
        moved_rad = [
            _between_lines_rad(now.body, then.body)
            for now, then in zip((a, b), first, strict=True)
            if now.attitude is None
        ]
        self._wide |= min(moved_rad, default=math.pi) >= _WIDE_RAD
        if not self.conflict_rad:
            return
        # With a fixed mounting, the mismatch changes at most twice as fast as the directions.
        bad_rad, bad_a, bad_b = self._last_bad
        shift_rad = 2 * (_moved_rad(bad_a, a) + _moved_rad(bad_b, b))
        if a.attitude and bad_a.attitude and not b.attitude:
            was = rotate(conjugate(bad_a.attitude), bad_b.inertial)
            by_tracker_rad = angle_between(was, rotate(conjugate(a.attitude), b.inertial))
            shift_rad = min(shift_rad, 2 * by_tracker_rad)
        margin_rad = allowed_rad(a, b, _STEP_SIGMAS) - (a.slack_rad + b.slack_rad) / 2
        self._stepped |= bad_rad - error_rad > shift_rad + margin_rad
        calms = self._calm * self._period_s / _LONG_CALM_S
        # Two directions have only one angle to compare, which agrees by luck more often.
        proven = (self._wide or calms >= 1) if a.attitude else calms >= 3
        if self._calm >= _CALM_READINGS and (self._stepped or proven):
            self.mended = self._stepped
            self.forget()


class _Mark(NamedTuple):
    """A reading, with the gyro's reckoned attitude and its whole path at that time."""

    reading: Reading
    reckoned: Quat
    path_rad: float
    speed_rad_s: float


class TurnPair(Pair):
    """The gyro and another sensor, compared on how the body has turned within a window of time.

    Only a mismatch that a wrong mounting could give is a conflict. A drift of a body at rest is a
    bias, which the filter learns, and a jump is left to the other pairs.
    """

    def __init__(self, gyro: GyroWitness, other: Witness) -> None:
        super().__init__(gyro.name, other.name)
        self._gyro, self._other = gyro, other
        self._marks: deque[_Mark] = deque(maxlen=_KEPT_MARKS)
        self._starts: list[_Mark] = []
        """The window's first few marks, since any one of them may be a spike."""
        self._bad_axis_body = self._clean_axis_body = ZERO
        self._drifted = self._spoilt = False

    def _compare(self, start: _Mark, end: _Mark) -> tuple[float, float, float]:
        """The mismatch, the most that healthy sensors give, and the most that a mounting does."""
        a, b, gyro = start.reading, end.reading, self._gyro
        turn, path_rad = multiply(conjugate(start.reckoned), end.reckoned), end.path_rad
        path_rad -= start.path_rad
        if a.attitude and b.attitude:
            seen = multiply(conjugate(a.attitude), b.attitude)
            error_rad, model_rad = separation_rad(turn, seen), 0.0
            seen_rad = math.hypot(*rotation_vector(seen))
        else:
            model_rad = angle_between(a.inertial, b.inertial)
            error_rad = abs(angle_between(a.body, rotate(turn, b.body)) - model_rad)
            seen_rad = angle_between(a.body, b.body) + model_rad
        chord = 2 * math.hypot(*turn[1:])  # the most that the turn moves a unit vector
        limit_rad = (
            _LEAST_TURN_ERROR_RAD
            + b.slack_rad * max(1, min(2, chord + model_rad))
            + gyro.slack_rad * chord
            + gyro.scale_error * path_rad
            + gyro.drift_rad(b.t_ns, b.t_ns - a.t_ns)
            + _NOISE_SIGMAS * math.hypot(a.noise_rad, b.noise_rad)
            + _TIMING_S * (start.speed_rad_s + end.speed_rad_s)
        )
        return error_rad, limit_rad, 2 * min(path_rad, seen_rad)

    def jumped(self) -> bool:
        """Whether a recent reading left the gyro's path at a stroke, as no mounting would."""
        found = itertools.starmap(self._compare, itertools.pairwise(self._marks))
        noise_rad = _NOISE_SIGMAS * self._other.reading.noise_rad  # beyond what `limit` allows
        return any(error > max(limit + noise_rad, most) for error, limit, most in found)

    def parted(self) -> bool:
        """Whether the last few readings have all left the gyro's path."""
        marks = self._marks
        if len(marks) < 2 * _REPEATS:
            return False
        found = (self._compare(marks[n], marks[-1 - n]) for n in range(_REPEATS))
        return all(error > limit for error, limit, _ in found)

    def step(self) -> None:
        reading, gyro, starts = self._other.reading, self._gyro, self._starts
        if not self._other.is_new or (reckoned := gyro.attitude_at(reading.t_ns)) is None:
            return
        if self._marks and self._marks[-1].reading.t_ns < gyro.unbroken_ns:
            self._marks.clear()
            self._start_window()
        elif starts and reading.t_ns - starts[0].reading.t_ns > 2 * _WINDOW_NS:
            self._start_window()
        self._marks.append(mark := _Mark(reading, reckoned, gyro.path_rad, gyro.speed_rad_s))
        if len(starts) < _REPEATS:
            starts.append(mark)
            return
        path_rad = mark.path_rad - starts[0].path_rad
        if self.conflict_rad or 2 * path_rad > _LEAST_TURN_ERROR_RAD:
            self._judge(mark)
        if starts and (
            path_rad > _WINDOW_RAD or reading.t_ns - starts[0].reading.t_ns > _WINDOW_NS
        ):
            if self.conflict_rad and not self._spoilt:
                self._weigh_clean_window(mark)
            self._start_window()

    def _start_window(self) -> None:
        self._starts.clear()
        self.lead, self._spoilt = 0, False

    def _turn_body_rad(self, mark: _Mark) -> Vec:
        return rotation_vector(multiply(conjugate(self._starts[0].reckoned), mark.reckoned))

    def _judge(self, mark: _Mark) -> None:
        errors_rad = []
        for start in self._starts:
            error_rad, limit_rad, most_rad = self._compare(start, mark)
            if error_rad <= limit_rad:
                self.lead = 0
                return
            errors_rad.append(error_rad if most_rad > limit_rad else 0.0)
        self._spoilt = True
        if not min(errors_rad):
            self._drifted = bool(self.conflict_rad)
            return
        self.lead += 1
        if self.lead < _REPEATS:
            return
        if not self.jumped():
            self.conflict_rad, self._bad_axis_body = errors_rad[0], self._turn_body_rad(mark)
            self._drifted, self._clean_axis_body = False, ZERO
        self._start_window()

    def _weigh_clean_window(self, mark: _Mark) -> None:
        """Drops the conflict if the window would have shown the same fault again."""
        axis, before = self._turn_body_rad(mark), self._clean_axis_body
        if all(
            2 * error > limit for error, limit, _ in (self._compare(s, mark) for s in self._starts)
        ):
            return  # a fault near the limit would otherwise come and go
        if self._drifted:
            self.forget()
        elif math.hypot(*axis) > _SAME_AXIS_RAD:
            # A direction shows only part of a turn's error, so one clean window may be luck.
            if before != ZERO and (
                _between_lines_rad(axis, self._bad_axis_body) < _SAME_AXIS_RAD
                or _between_lines_rad(axis, before) > _WIDE_RAD
            ):
                self.forget()
            self._clean_axis_body = axis
