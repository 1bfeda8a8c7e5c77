"""Feeds a recording to the flight kernel row by row, so that no estimate uses a later row."""

import math
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from fsw.config.gyroless import GyrolessSettings, new_gyroless
from fsw.inputs.settings import validate
from fsw.kernels import Struct, ffi, lib
from fsw.maths.tables import Floats
from hil.analysis.attitude import doubts
from hil.analysis.attitude.history import AttitudeHistory, write_csv
from hil.analysis.attitude.inputs import Recording, Spacecraft, read_recording, read_spacecraft

_ZERO = (0.0, 0.0, 0.0)
_MAX_PIECES = 200
_MIRROR_GAIN = 1.25  # in valid rows; more than luck in one search gives
_PLOT_FORMATS = (".png", ".svg", ".pdf")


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
    times_ns = np.rint((recording.t_s - recording.t_s[0]) * 1e9).astype(np.int64).tolist()
    controls = _controls(recording, spacecraft)
    acting = abs(controls[:-1, 0]).sum(axis=1) + abs(np.diff(controls, axis=0)).sum(axis=(1, 2))
    fields, references = recording.field_body_t.tolist(), recording.field_inertial_t.tolist()
    sun_sigma_rad = math.radians(spacecraft.sun_sigma_deg)
    state, rows = ffi.new("fsw_gyroless_state *"), []
    vectors = (
        state.rate_body_rad_s,
        state.sigma_body_rad,
        state.rate_sigma_body_rad_s,
        state.dipole_body_a_m2,
    )
    lib.fsw_gyroless_actuate(estimator, 0, _ZERO, *controls[0, 1:].tolist())
    for row, t_ns in enumerate(times_ns):
        if row and acting[row - 1]:
            _actuate(estimator, times_ns[row - 1], t_ns, controls[row - 1], controls[row])
        lib.fsw_gyroless_field(estimator, t_ns, fields[row], references[row])
        if recording.sun_body is not None and recording.sun_inertial is not None:
            sun = recording.sun_body[row].tolist(), recording.sun_inertial[row].tolist()
            lib.fsw_gyroless_sun(estimator, t_ns, *sun, sun_sigma_rad)  # zeros are refused
        while lib.fsw_gyroless_work(estimator) >= estimator.work_limit:
            pass
        lib.fsw_gyroless_estimate(estimator, t_ns, state)
        if watch:
            watch(row, t_ns, state)
        q = state.attitude
        parts = [part for v in vectors for part in (v.x, v.y, v.z)]
        rows.append(
            [state.attitude_valid, state.rate_valid, state.hypotheses, q.w, q.x, q.y, q.z, *parts]
        )
    return np.array(rows)


class _LostError(Exception):
    """Ends a trial as soon as it has failed."""


def _refuse_mirrored(file: Path, recording: Recording, craft: Spacecraft, valid_rows: int) -> None:
    bank = craft.gyroless.model_copy(update={"filter": "bank"})

    def holds(trial: Recording) -> bool:
        estimator = new_gyroless(bank, craft.inertia_kg_m2, craft.sigma_nT * 1e-9, delay_s=0)

        def watch(_row: int, _t_ns: int, _state: Struct) -> None:
            if estimator.searches > 1:
                raise _LostError

        try:
            valid = replay(estimator, trial, craft, watch)[:, 0]
        except _LostError:
            return False
        return bool(valid[-1] and valid.sum() > max(_MIRROR_GAIN * valid_rows, len(valid) / 2))

    if axes := doubts.mirror_that_fits(recording, holds):
        raise InputError(
            f"{file}: the readings look left-handed: they fit no one motion as they are, but do "
            f"with {axes} reversed; check the sign and the order of every axis"
        )


def _why_never_valid(estimator: Struct, rows: Floats) -> str:
    used, rejected = estimator.fields_used, estimator.fields_rejected
    least_deg = math.degrees(np.linalg.norm(rows[:, 10:13], axis=1)[len(rows) // 2 :].min())
    limit_deg = math.degrees(estimator.valid_sigma_rad)
    if rejected > used / 4 or estimator.searches > 2 or estimator.leader.misfit > 2:
        return (
            f"the samples do not fit the model ({rejected} rejected, {used} used); check sigma_nT, "
            "the calibration, the inertia and any control torques"
        )
    if not estimator.trusted:
        return "the recording is too short; it takes a few minutes of samples"
    if estimator.rivals or least_deg <= limit_deg:
        return "several different motions still fit the samples"
    return (
        f"the motion is weakly observable; sigma falls to {least_deg:.1f} deg, and "
        f"gyroless.valid_sigma_deg is {limit_deg:g}"
    )


def _check_outputs(inputs: list[Path], csv: Path | None, plot: Path | None) -> None:
    if plot and plot.suffix.lower() not in _PLOT_FORMATS:
        raise InputError(f"{plot}: a plot is {', '.join(_PLOT_FORMATS)}")
    taken = [os.path.realpath(path) for path in inputs]
    for output in filter(None, (csv, plot)):
        if os.path.realpath(output) in taken:
            raise InputError(f"{output}: is also an input or another output; choose another name")
        taken.append(os.path.realpath(output))


def estimate_attitude(
    file: str | os.PathLike[str],
    spacecraft: str | os.PathLike[str],
    *,
    filter: str | None = None,
    csv: str | os.PathLike[str] | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> AttitudeHistory:
    """Attitude and rate at each time of a magnetometer recording, with no gyro and no prior.

    `file` is the table and `spacecraft` the JSON file that docs/algorithms/gyroless.md describes.
    `filter` is "bank" or "rtsf", in place of the JSON's. `csv` and `plot` are files to write.
    """
    csv_path, plot_path = (None if path is None else Path(path) for path in (csv, plot))
    _check_outputs([Path(file), Path(spacecraft)], csv_path, plot_path)
    craft = read_spacecraft(Path(spacecraft))
    settings = craft.gyroless
    if filter is not None:
        settings = validate(
            GyrolessSettings, settings.model_dump() | {"filter": filter}, "attitude"
        )
    recording = read_recording(Path(file), craft.sigma_nT)
    estimator = new_gyroless(settings, craft.inertia_kg_m2, craft.sigma_nT * 1e-9, delay_s=0)
    rows = replay(estimator, recording, craft)
    lost_s = doubts.losses_s(recording.t_s, rows[:, 0], rows[:, 2])
    if lost_s:
        _refuse_mirrored(Path(file), recording, craft, int(rows[:, 0].sum()))
    history = AttitudeHistory(
        filter=settings.filter,
        t_s=recording.t_s,
        valid=rows[:, 0] > 0,
        rate_valid=rows[:, 1] > 0,
        hypotheses=rows[:, 2].astype(np.int64),
        attitude_wxyz=rows[:, 3:7],
        rate_body_rad_s=rows[:, 7:10],
        sigma_body_rad=rows[:, 10:13],
        rate_sigma_body_rad_s=rows[:, 13:16],
        dipole_body_a_m2=rows[:, 16:19],
        samples_used=estimator.fields_used,
        samples_rejected=estimator.fields_rejected,
        searches=estimator.searches,
        reason=None if rows[:, 0].any() else _why_never_valid(estimator, rows),
        notes=doubts.notes(estimator, recording, craft, lost_s),
    )
    if csv_path:
        write_csv(csv_path, history)
    if plot_path:
        # Imported here, since matplotlib takes longer to load than the run takes.
        from hil.analysis.attitude.plot import draw

        draw(plot_path, history, Path(file).name)
    return history
