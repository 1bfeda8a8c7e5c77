"""The gyroless estimator's process noise, tuned by rerunning it over a record."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fsw.base.errors import InputError, UndeterminedError
from fsw.base.units import SECOND_NS
from fsw.config.gyroless import new_gyroless
from fsw.inputs.settings import validate
from fsw.kernels import Struct, ffi
from fsw.maths.tables import Floats
from fsw.tasks.navigation.gyroless import flight_tuning
from hil.analysis.attitude.estimate import judged_history
from hil.analysis.attitude.inputs import Recording, Spacecraft, read_recording, read_spacecraft
from hil.analysis.attitude.replay import replay
from hil.analysis.attitude.strength import shows_slow_error
from hil.analysis.calibration.field_log import read_field_log
from hil.analysis.calibration.noise_search import Innovations, Trial, search
from hil.log.reader import scan
from hil.scenario.flight_table import flight_config
from hil.scenario.model import Scenario

_NOTABLE_SHARE = 0.1
_PLAUSIBLE_RAD2_S3 = 3e-10  # the rate then wanders by 0.01 deg/s in 100 s
_TABLE_TIMING_S = 0.03
_LOG_TIMING_S = 0.3  # an impulse is known only to lie within one second


@dataclass(frozen=True)
class ProcessNoise:
    """The tuned process noise, and the trials on which the choice rests."""

    rate_noise_rad2_s3: float
    matching_rad2_s3: list[float]
    """The least and the greatest of the values tried that match."""
    previous_rad2_s3: float
    sensor_sigma_nT: float  # noqa: N815
    variance_ratio: float
    """The residuals' mean square across the field, over what the sensor's noise would leave."""
    absorbed_share: float
    """The share of the sensor's variance that the states for slow field errors take up."""
    samples: int
    trials: list[Trial]
    notes: list[str]

    def as_toml(self) -> str:
        """The tuned value as a line of TOML, to paste into a scenario."""
        return (
            '# Paste into [navigation.gyroless], or into "gyroless" in a spacecraft\'s JSON\n'
            f"rate_noise_rad2_s3 = {self.rate_noise_rad2_s3:.2e}\n"
        )


class _Record(NamedTuple):
    """Everything needed to rerun the estimator, from either a log or a table."""

    recording: Recording
    spacecraft: Spacecraft
    timing_sigma_s: float
    notes: list[str]


def _from_log(run: str | os.PathLike[str], device: str | None) -> _Record:
    """Reads a record from a run's log, with the estimator's settings as they were in flight."""
    header, device, reports, notes = read_field_log(run, device)
    if scan(header).event_counts.get("computer_reset"):
        raise UndeterminedError("the flight computer was reset, so the log lacks some torques")
    config = flight_config(validate(Scenario, header.scenario, str(header.path)))
    rows = reports[reports["clean"] > 0]
    rows = rows[np.unique(rows["t_ns"], return_index=True)[1]]
    if len(rows) < 2:
        raise UndeterminedError(f"the log holds no clean samples of {device}")
    t_s = rows["t_ns"] / SECOND_NS
    reports = reports[np.unique(reports["reported_ns"], return_index=True)[1]]

    def at_samples(name: str) -> Floats:
        reported_s = reports["reported_ns"] / SECOND_NS
        return np.column_stack([np.interp(t_s, reported_s, axis) for axis in reports[name].T])

    def until_next(name: str) -> Floats:
        return np.vstack([np.diff(at_samples(name), axis=0) / np.diff(t_s)[:, None], np.zeros(3)])

    recording = Recording(
        t_s=t_s,
        field_body_t=rows["field_body_t"],
        field_inertial_t=rows["reference_inertial_t"],
        sun_body=None,
        sun_inertial=None,
        torque_body_n_m=until_next("summed_impulse_body_n_m_s"),
        dipole_body_a_m2=until_next("summed_dipole_body_a_m2_s"),
        wheel_body_n_m_s=at_samples("wheel_momentum_body_n_m_s"),
    )
    tuning = flight_tuning(config).model_dump()
    if not (sigma_nt := config.devices[device].model_dump()["noise_nt"]):
        raise UndeterminedError(f"devices.{device}.noise_nt is 0, so there is nothing to match")
    table = {"inertia_kg_m2": config.inertia_kg_m2, "sigma_nT": sigma_nt, "gyroless": tuning}
    return _Record(recording, validate(Spacecraft, table, str(header.path)), _LOG_TIMING_S, notes)


def _from_table(source: Path, spacecraft: Path) -> _Record:
    craft = read_spacecraft(spacecraft)
    recording, settings = read_recording(source, craft.sigma_nT), craft.gyroless
    stated = "slow_field_sigma_nt" in settings.model_fields_set
    if not stated and not shows_slow_error(recording, craft):
        # States for an error that is not there would follow part of the noise, and blunt the match.
        settings = settings.model_copy(update={"slow_field_sigma_nt": 0.0})
    return _Record(recording, craft.model_copy(update={"gyroless": settings}), _TABLE_TIMING_S, [])


def _rerun(record: _Record, rate_noise_rad2_s3: float) -> Innovations:
    recording, craft, timing_sigma_s, _ = record
    settings = craft.gyroless.model_copy(update={"rate_noise_rad2_s3": rate_noise_rad2_s3})
    sigma_t = craft.sigma_nT * 1e-9
    estimator = new_gyroless(
        settings, craft.inertia_kg_m2, sigma_t, delay_s=0, timing_sigma_s=timing_sigma_s
    )
    residual = np.frombuffer(ffi.buffer(ffi.addressof(estimator.residual)))
    rows = np.full((len(recording.t_s), len(residual)), np.nan)

    def watch(row: int, t_ns: int, _state: Struct) -> None:
        # The estimate need not be valid: residuals hold even where the motion is weakly observable.
        if estimator.trusted and estimator.residual_ns == t_ns:
            rows[row] = residual

    replay(estimator, recording, craft, watch)
    field_t = recording.field_body_t
    direction = field_t / np.maximum(np.linalg.norm(field_t, axis=1, keepdims=True), 1e-30)
    covariance = rows[:, 3:12].reshape(-1, 3, 3) / sigma_t**2
    return Innovations(rows[:, :3] / sigma_t, covariance, direction)


def tune_process_noise(
    source: str | os.PathLike[str],
    spacecraft: str | os.PathLike[str] | None = None,
    *,
    device: str | None = None,
) -> ProcessNoise:
    """The gyroless estimator's `rate_noise_rad2_s3` at which its residuals match the sensor.

    `source` is a run's folder or its log, and `device` one of its magnetometers. With
    `spacecraft`, the two are the files that `estimate_attitude` takes.
    Raises InputError, or UndeterminedError with the reason.
    """
    try:
        if spacecraft is None:
            if Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
                raise InputError(f"{source}: a table needs --spacecraft")
            record = _from_log(source, device)
        elif device is not None:
            raise InputError(f"{source}: a table has no devices to choose from")
        else:
            record = _from_table(Path(source), Path(spacecraft))
        craft = record.spacecraft
        if craft.gyroless.filter != "bank":
            raise InputError(f"{spacecraft or source}: only the filter 'bank' can be tuned")
        chosen, run, trials = search(lambda noise: _rerun(record, noise), craft.sigma_nT)
        if chosen > _PLAUSIBLE_RAD2_S3:
            # Enough process noise lets the filter follow any readings, however wrong.
            judged_history(Path(source), record.recording, craft)
            record.notes.append(
                "that is more than an orbit's own torques explain; check the inertia, the "
                "magnetometer's axes and any control torques before you use it"
            )
    except UndeterminedError as error:
        raise UndeterminedError(f"{source}: not determined: {error}") from None
    matching = [trial.rate_noise_rad2_s3 for trial in trials if trial.matches]
    if trials[0].matches:
        record.notes.append("even the least noise tried matches, so the record sets no lower bound")
    if run.absorbed > _NOTABLE_SHARE:
        record.notes.append(
            f"the states for slow field errors take up {run.absorbed:.0%} of the sensor's "
            "variance, which is allowed for; their slow_field_sigma_nt is not tuned"
        )
    return ProcessNoise(
        rate_noise_rad2_s3=chosen,
        matching_rad2_s3=[min(matching), max(matching)],
        previous_rad2_s3=craft.gyroless.rate_noise_rad2_s3,
        sensor_sigma_nT=craft.sigma_nT,
        variance_ratio=run.ratio,
        absorbed_share=run.absorbed,
        samples=run.samples,
        trials=trials,
        notes=record.notes,
    )
