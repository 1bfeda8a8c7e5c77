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

_IN_LINE_DEG = (2.0, 5.0)
"""The angles between the two directions' lines, over which the roll comes to count."""
_CLEARANCE_RAD = np.radians(3)
"""The most that a roll may give away to a keep-out."""
_TIE_RAD = np.radians(30)  # by which the way round one side of a keep-out may be the longer
_STEP_RAD = np.radians(1)
_ROLLS_RAD = _STEP_RAD * np.arange(-180, 181)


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


def _margins_by_roll_rad(
    aligned: Floats, about: Floats, sky: TrueSky, keep_outs: Sequence[KeepOut]
) -> Floats:
    """For each row and each of `_ROLLS_RAD` from the aligned attitude, the least margin."""
    least_rad = np.full((len(about), len(_ROLLS_RAD)), np.inf)
    for keep_out in keep_outs:
        axis, body = turned(aligned, keep_out.axis), sky.towards(keep_out.body)
        along = (axis * about).sum(axis=1) * (body * about).sum(axis=1)
        cosines = (
            along[:, None]
            + np.outer((axis * body).sum(axis=1) - along, np.cos(_ROLLS_RAD))
            + np.outer((np.cross(about, axis) * body).sum(axis=1), np.sin(_ROLLS_RAD))
        )
        width_rad = angle_rad(axis, body) - sky.margin_rad(keep_out, aligned)
        least_rad = np.minimum(least_rad, np.arccos(cosines.clip(-1, 1)) - width_rad[:, None])
    return least_rad


def _excused_roll_rad(margins_rad: Floats, has_rad: Floats) -> Floats:
    """Of the rolls that are as well aligned as the keep-outs allow, the nearest to the body's.

    Those lie between a keep-out's edge and its clearance, on the nearer side or on either.
    """
    enough_rad = np.minimum(_CLEARANCE_RAD, margins_rad.max(axis=1) - 1e-4)
    clear_rad = np.where(margins_rad >= enough_rad[:, None], np.abs(_ROLLS_RAD), np.inf)
    sides_rad = [clear_rad[:, side].min(axis=1) for side in (_ROLLS_RAD <= 0, _ROLLS_RAD >= 0)]
    nearer_rad = np.minimum(*sides_rad)
    low_rad, high_rad = (
        np.where(one <= nearer_rad + _TIE_RAD, one, nearer_rad) for one in sides_rad
    )
    fair = (
        (margins_rad >= 0) & (-low_rad[:, None] <= _ROLLS_RAD) & (high_rad[:, None] >= _ROLLS_RAD)
    )
    apart_rad = (has_rad[:, None] - _ROLLS_RAD + np.pi) % (2 * np.pi) - np.pi
    best = np.where(fair, np.abs(apart_rad), np.inf).argmin(axis=1)
    within_step_rad = apart_rad[np.arange(len(best)), best].clip(-_STEP_RAD, _STEP_RAD)
    return np.where(fair.any(axis=1) & (nearer_rad > 0), _ROLLS_RAD[best] + within_step_rad, 0)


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
        aligned, close = _after_turn(attitude, about, roll_rad), np.zeros(len(about), bool)
        for keep_out in keep_outs:
            close |= sky.margin_rad(keep_out, aligned) < _CLEARANCE_RAD
        if close.any():
            margins_rad = _margins_by_roll_rad(
                aligned[close], about[close], sky.only(close), keep_outs
            )
            roll_rad[close] += _excused_roll_rad(margins_rad, -roll_rad[close])
        off_line_deg = np.degrees(np.arcsin(np.minimum(1, row_lengths(wants))))
        share = np.interp(off_line_deg, _IN_LINE_DEG, (0, 1))
        attitude = _after_turn(attitude, about, share * ((roll_rad + np.pi) % (2 * np.pi) - np.pi))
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
