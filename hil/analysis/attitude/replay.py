"""Feeds a recording to the flight kernel row by row, so that no estimate uses a later row."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from fsw.config.gyroless import new_gyroless
from fsw.kernels import Struct, ffi, lib
from fsw.maths.tables import Floats
from hil.analysis.attitude.inputs import Recording, Spacecraft

_ZERO = (0.0, 0.0, 0.0)
_MAX_PIECES = 200
# Auroral currents change a real field from one sample to the next, however quiet the sensor is.
_FINE_STRUCTURE_NT = 20.0


def new_estimator(spacecraft: Spacecraft) -> Struct:
    settings, noise_nt = spacecraft.gyroless, spacecraft.sigma_nT
    if settings.slow_field_sigma_nt:
        noise_nt = max(noise_nt, _FINE_STRUCTURE_NT)
    return new_gyroless(settings, spacecraft.inertia_kg_m2, noise_nt * 1e-9, delay_s=0)


def _controls(recording: Recording, spacecraft: Spacecraft) -> Floats:
    """Torque, dipole and wheel momentum, for each row."""
    given = (recording.torque_body_n_m, recording.dipole_body_a_m2, recording.wheel_body_n_m_s)
    defaults = (_ZERO, _ZERO, spacecraft.wheel_momentum_nms)
    shape = (len(recording.t_s), 3)
    parts = [
        np.broadcast_to(d if g is None else g, shape) for g, d in zip(given, defaults, strict=True)
    ]
    return np.stack(parts, axis=1)


def _actuate(estimator: Struct, from_ns: int, to_ns: int, before: Floats, after: Floats) -> None:
    """Gives the estimator the controls between two rows.

    The torque and the dipole hold until the next row; the wheels' momentum ramps to it.
    """
    span_ns = to_ns - from_ns
    pieces = min(max(round(span_ns / 5e8), 1), _MAX_PIECES)
    impulse, dipole = (before[0] * span_ns * 1e-9 / pieces).tolist(), before[1].tolist()
    for piece in range(pieces):
        wheel = before[2] + (after[2] - before[2]) * (piece + 1) / pieces
        t_ns = from_ns + span_ns * (2 * piece + 1) // (2 * pieces)
        lib.fsw_gyroless_actuate(estimator, t_ns, impulse, dipole, wheel.tolist())
    lib.fsw_gyroless_actuate(estimator, to_ns, _ZERO, after[1].tolist(), after[2].tolist())


def feed(
    estimator: Struct,
    recording: Recording,
    spacecraft: Spacecraft,
    start: Callable[[], None] | None = None,
) -> Iterator[tuple[int, int]]:
    """Filters one row at a time, and yields its number and its time, which counts from the first.

    `start` is called before the first sample, once the estimator knows the wheels' momentum.
    """
    times_ns = np.rint((recording.t_s - recording.t_s[0]) * 1e9).astype(np.int64).tolist()
    controls = _controls(recording, spacecraft)
    acting = abs(controls[:-1, 0]).sum(axis=1) + abs(np.diff(controls, axis=0)).sum(axis=(1, 2))
    fields, references = recording.field_body_t.tolist(), recording.field_inertial_t.tolist()
    sun_sigma_rad = math.radians(spacecraft.sun_sigma_deg)
    lib.fsw_gyroless_actuate(estimator, 0, _ZERO, *controls[0, 1:].tolist())
    if start:
        start()
    for row, t_ns in enumerate(times_ns):
        if row and acting[row - 1]:
            _actuate(estimator, times_ns[row - 1], t_ns, controls[row - 1], controls[row])
        lib.fsw_gyroless_field(estimator, t_ns, fields[row], references[row])
        if recording.sun_body is not None and recording.sun_inertial is not None:
            sun = recording.sun_body[row].tolist(), recording.sun_inertial[row].tolist()
            lib.fsw_gyroless_sun(estimator, t_ns, *sun, sun_sigma_rad)  # zeros are refused
        while lib.fsw_gyroless_work(estimator) >= estimator.work_limit:
            pass
        yield row, t_ns


def replay(
    estimator: Struct,
    recording: Recording,
    spacecraft: Spacecraft,
    watch: Callable[[int, int, Struct], None] | None = None,
) -> Floats:
    """Runs the estimator over the recording, and returns a row of estimates for each time.

    The columns are attitude valid, rate valid, hypotheses, the quaternion, and three each for the
    rate, attitude sigma, rate sigma and dipole. `watch` is called with each row's number, its time
    and the estimate.
    """
    state, rows = ffi.new("fsw_gyroless_state *"), []
    vectors = (
        state.rate_body_rad_s,
        state.sigma_body_rad,
        state.rate_sigma_body_rad_s,
        state.dipole_body_a_m2,
    )
    for row, t_ns in feed(estimator, recording, spacecraft):
        lib.fsw_gyroless_estimate(estimator, t_ns, state)
        if watch:
            watch(row, t_ns, state)
        q = state.attitude
        parts = [part for v in vectors for part in (v.x, v.y, v.z)]
        rows.append(
            [state.attitude_valid, state.rate_valid, state.hypotheses, q.w, q.x, q.y, q.z, *parts]
        )
    return np.array(rows)
