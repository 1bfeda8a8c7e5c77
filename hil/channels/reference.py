"""Where the spacecraft should truly point, for the checks, the live view, export and the report.

It shares no code with the flight software's guidance, so that a wrong law there fails its check.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fsw.maths.rotation import IDENTITY
from fsw.maths.tables import Floats, row_lengths
from fsw.packets.targets import KeepOut, Target
from hil.channels.schedule import Schedule
from hil.channels.sky import TrueSky, angle_rad, normalised, turned

# The roll is judged in full at the second angle of each pair, and not at all under the first.
_IN_LINE_DEG = (2.0, 5.0)
"""How far the aligned direction is from the pointed one's line."""
_KEPT_OUT_DEG = (2.1, 3.0)
"""How far the aligned attitude is outside the nearest keep-out."""


class TrueReference(NamedTuple):
    """One quaternion for each row of a log, from the true orbit. Each turns its axes into GCRF."""

    frame_wxyz: Floats
    """The frame in which the target is given."""
    attitude_wxyz: Floats
    """The attitude that the body should have."""


def _inertial(target: Target, sky: TrueSky, _keep_outs: Sequence[KeepOut]) -> TrueReference:
    count = len(sky.rows)
    return TrueReference(*(np.tile(q, (count, 1)) for q in (IDENTITY, target.attitude_wxyz)))


def _orbit(target: Target, sky: TrueSky, _keep_outs: Sequence[KeepOut]) -> TrueReference:
    from scipy.spatial.transform import Rotation  # slow to import, and few runs need it

    nadir, south = sky.towards("nadir"), -sky.towards("orbit_normal")
    frame = Rotation.from_matrix(np.stack([np.cross(south, nadir), south, nadir], axis=2))
    body = frame * Rotation.from_quat(target.attitude_wxyz, scalar_first=True)
    return TrueReference(frame.as_quat(scalar_first=True), body.as_quat(scalar_first=True))


def _after_turn(q_wxyz: Floats, about: Floats, turn_rad: Floats) -> Floats:
    """Each attitude, turned about that row's unit vector in GCRF."""
    w, v = np.cos(turn_rad / 2)[:, None], np.sin(turn_rad / 2)[:, None] * about
    scalar = w * q_wxyz[:, :1] - (v * q_wxyz[:, 1:]).sum(axis=1, keepdims=True)
    return np.hstack([scalar, w * q_wxyz[:, 1:] + q_wxyz[:, :1] * v + np.cross(v, q_wxyz[:, 1:])])


def _ramp(angle_rad: Floats, ends_deg: tuple[float, float]) -> Floats:
    return np.asarray(np.interp(np.degrees(angle_rad), ends_deg, (0, 1)))


def _axes(target: Target, sky: TrueSky, keep_outs: Sequence[KeepOut]) -> TrueReference:
    """Where the target leaves the roll open, the attitude takes the roll that the body has."""
    assert target.point
    attitude, about = sky.rows["true_attitude_wxyz"], sky.of(target.point)
    axis = turned(attitude, target.point.axis)
    across = np.cross(axis, about)
    in_line = row_lengths(across) < 1e-12
    across[in_line] = np.cross(axis[in_line], (0.48, 0.6, 0.64))
    attitude = _after_turn(attitude, normalised(across), angle_rad(axis, about))
    if align := target.align:
        has, wants = (np.cross(about, v) for v in (turned(attitude, align.axis), sky.of(align)))
        roll_rad = np.arctan2((np.cross(has, wants) * about).sum(axis=1), (has * wants).sum(axis=1))
        share = _ramp(np.arcsin(np.minimum(1, row_lengths(wants))), _IN_LINE_DEG)
        aligned = _after_turn(attitude, about, roll_rad)
        for keep_out in keep_outs:
            share *= _ramp(sky.margin_rad(keep_out, aligned), _KEPT_OUT_DEG)
        attitude = _after_turn(attitude, about, share * roll_rad)
    return TrueReference(np.tile(IDENTITY, (len(attitude), 1)), attitude)


TRUE_LAWS: dict[str, Callable[[Target, TrueSky, Sequence[KeepOut]], TrueReference]] = {
    "inertial": _inertial,
    "orbit": _orbit,
    "axes": _axes,
}
"""The bench's own version of each guidance law, by a target's `law`."""


def true_reference(schedule: Schedule, sky: TrueSky, keep_outs: Sequence[KeepOut]) -> TrueReference:
    """The reference at each of the sky's rows, by the target in force then."""
    numbers = schedule.numbers_at(sky.rows["t_ns"] / 1e9)
    found = TrueReference(np.empty((len(numbers), 4)), np.empty((len(numbers), 4)))
    for number in np.unique(numbers):
        target, chosen = schedule.spans[number].target, numbers == number
        parts = TRUE_LAWS[target.law](target, sky.only(chosen), keep_outs)
        found.frame_wxyz[chosen], found.attitude_wxyz[chosen] = parts
    return found
