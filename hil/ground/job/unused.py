"""Notes on the keys of a job that had no effect on a command's answer."""

from collections.abc import Iterable, Iterator

import numpy as np

from fsw.inputs.settings import Settings
from hil.ground.dynamics.observations import SIGMA_KEYS, Kind, Rows
from hil.ground.job.model import Job

_ANGLES = (Kind.AZIMUTH, Kind.ELEVATION, Kind.RIGHT_ASCENSION, Kind.DECLINATION)
_KINDS = {
    "range": (Kind.RANGE,),
    "range_rate": (Kind.RANGE_RATE,),
    "angle": _ANGLES,
    "position": (Kind.X, Kind.Y, Kind.Z),
}
_PRIOR_GROUPS = {
    "drag_coefficient": "drag_coefficient",
    "reflectivity": "reflectivity",
    "acceleration_m_s2": "acceleration",
    "acceleration_rate_m_s3": "acceleration_rate",
    "range_bias_m": "range_bias",
    "range_rate_bias_m_s": "range_rate_bias",
    "angle_bias_deg": "angle_bias",
}
_FIT_ONLY = ("tracking", "exclude", "fit", "filter")
_UNREAD = {
    "fit": (),
    "tune": (),
    "covariance": _FIT_ONLY,
    "simulate": (*_FIT_ONLY, "prior", "solve"),
    "propagate": (*_FIT_ONLY, "prior", "solve", "correlation", "sigma", "media", "stations"),
}
"""For each command, the tables that belong to the others."""


def _given(table: Settings | None, key: str) -> bool:
    return table is not None and key in table.model_fields_set and bool(getattr(table, key))


def _of_forces(job: Job) -> Iterator[tuple[str, str]]:
    on = job.forces
    if _given(job.spacecraft, "area_m2") and not (on.drag or on.radiation):
        yield "spacecraft.area_m2", "forces.drag and forces.radiation are false"
    for key, force in (("drag_coefficient", "drag"), ("reflectivity", "radiation")):
        if _given(job.spacecraft, key) and not getattr(on, force):
            yield f"spacecraft.{key}", f"forces.{force} is false"


def _of_tracking(job: Job, rows: Rows) -> Iterator[tuple[str, str]]:
    kinds = set(np.unique(rows["kind"]).tolist())
    for number, station in enumerate(job.stations):
        own = set(np.unique(rows["kind"][rows["station"] == number]).tolist())
        if not own:
            yield f"stations[{number}]", f"{station.name} has no measurements"
        for kind in (kind for kind in Kind if own and kind not in own):
            for key in station.model_fields_set:
                if key.startswith(f"{kind.name.lower()}_bias") and getattr(station, key):
                    yield f"stations[{number}].{key}", f"{station.name} has no such measurements"
    for of_type in _KINDS.values():
        if kinds.isdisjoint(of_type) and _given(job.sigma, key := SIGMA_KEYS[of_type[0]]):
            yield f"sigma.{key}", "there are no such measurements"
    for key, kind in (("troposphere", Kind.RANGE), ("refraction", Kind.ELEVATION)):
        if _given(job.media, key) and kind not in kinds:
            yield f"media.{key}", f"there is no {kind.name.lower()} data"
    two_way = (rows["legs"] == 2) & (rows["kind"] == Kind.RANGE)
    if _given(job.spacecraft, "transponder_delay_m") and not two_way.any():
        yield "spacecraft.transponder_delay_m", "there is no two-way range"


def _of_estimation(job: Job, rows: Rows) -> Iterator[tuple[str, str]]:
    groups = {*job.solve.parameters, *job.solve.consider}
    for key, group in _PRIOR_GROUPS.items():
        if _given(job.prior, key) and group not in groups:
            yield f"prior.{key}", f"{group} is in neither solve.parameters nor solve.consider"
    if _given(job.prior, "attitude_pulse_share") and not job.attitude_pulses:
        yield "prior.attitude_pulse_share", "the job has no attitude_pulses"
    for name, of_type in _KINDS.items():
        if not np.isin(rows["kind"], of_type).any():
            if f"{name}_bias" in groups:
                yield f"{name}_bias in solve", "there are no such measurements"
            if _given(job.correlation, name):
                yield f"correlation.{name}", "there are no such measurements"


def _of_plans(job: Job, span_s: tuple[float, float]) -> Iterator[tuple[str, str]]:
    for number, burn in enumerate(job.maneuvers):
        if job.guess and burn.epoch is not None:
            start_s = (burn.epoch - job.guess.epoch) / 1e9
            if start_s > max(span_s) or start_s + burn.duration_s < min(span_s):
                yield f"maneuvers[{number}]", "it lies outside the span"


def unused_keys(
    job: Job,
    command: str,
    rows: Rows,
    overridden: Iterable[str] = (),
    span_s: tuple[float, float] | None = None,
) -> list[str]:
    """A note for each key of the job that did nothing in `hil orbit COMMAND`.

    `rows` are its measurements, and `span_s` is what it flew, if it flew the plans. One job serves
    every command, so a table that belongs to another is named only if its key is in `overridden`.
    """
    found = list(_of_forces(job))
    for key in overridden:
        is_mask = key.endswith(".mask_deg") and command in ("fit", "tune")
        if is_mask or key.split(".")[0] in _UNREAD[command]:
            found.append((key, f"`hil orbit {command}` does not read it"))
    if command != "propagate":
        found += _of_tracking(job, rows)
    if command in ("fit", "tune", "covariance"):
        found += _of_estimation(job, rows)
    if command == "simulate" and job.correlation.model_fields_set:
        found.append(("correlation", "the simulated noise is white"))
    if span_s:
        found += _of_plans(job, span_s)
    return [f"{key} had no effect: {why}" for key, why in found]
