"""The relative alignment of two star trackers, from the fixes in a run's log."""

import math
import os
from dataclasses import dataclass

import numpy as np

from fsw.base.errors import InputError, UndeterminedError
from fsw.base.units import ARCSEC_RAD
from fsw.devices.datasheets import Tracker
from fsw.devices.drivers import DRIVERS
from fsw.inputs.settings import suggest
from fsw.maths.rotation import Quat, Vec, angle_between, from_rotation_vector, multiply, rotate
from hil.analysis.calibration.alignment_fit import fit_alignment
from hil.analysis.calibration.fix_pairs import pair_fixes
from hil.log.reader import Header, Rows, read_header, scan

_BORESIGHT: Vec = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Alignment:
    """One star tracker's misalignment relative to a reference tracker, and its uncertainty."""

    reference: str
    tracker: str
    misalignment_body_arcsec: list[float]
    """The turn from the tracker's stated mounting to its true one, if the reference's is right."""
    sigma_body_arcsec: list[float]
    covariance_body_arcsec2: list[list[float]]
    principal_sigmas_arcsec: list[float]
    principal_axes_body: list[list[float]]
    """The axis of each of `principal_sigmas_arcsec`, one to a row, the smallest sigma first."""
    mount_wxyz: Quat
    """The tracker's corrected mounting."""
    separation_deg: float
    """The angle between the two boresights, after the correction."""
    pairs_used: int
    pairs_rejected: int
    scatter: float
    """The residuals' root mean square, in their own sigmas."""
    complete: bool
    """False if the run stopped early or its log was cut short."""


def _mounts(header: Header) -> dict[str, Quat]:
    """Each fitted tracker's stated mounting. No hidden key is read."""
    try:
        tables = {name: header.scenario["devices"][name] for name in header.link_names[:-1]}
        return {
            name: tuple(table["mount_wxyz"])
            for name, table in tables.items()
            if issubclass(DRIVERS[table["protocol"]].datasheet, Tracker)
        }
    except (KeyError, TypeError):
        raise InputError(f"{header.path}: the log's scenario is damaged") from None


def _choose(names: list[str], reference: str | None, tracker: str | None) -> tuple[str, str]:
    if len(names) < 2:
        raise UndeterminedError(f"an alignment needs two trackers, and this run has {len(names)}")
    for name in (reference, tracker):
        if name is not None and name not in names:
            raise InputError(f"'{name}' is no tracker of this run; {suggest(name, names)}")
    if reference is not None and reference == tracker:
        raise InputError(f"'{tracker}' cannot be its own reference")
    others = (name for name in names if name not in (reference, tracker))
    return reference or next(others), tracker or next(others)


def _fixes(header: Header, names: tuple[str, str]) -> tuple[list[Rows], bool]:
    """Each named tracker's fixes from the log, and whether the run was complete."""
    blocks: list[Rows] = []
    complete = bool(scan(header, on_fixes=blocks.append).result.get("complete"))
    fixes = []
    for name in names:
        own = [rows[rows["link"] == header.link_names.index(name)] for rows in blocks]
        if not any(map(len, own)):
            raise UndeterminedError(f"{name} gave no fix")
        fixes.append(np.concatenate(own))
    return fixes, complete


def calibrate_alignment(
    run: str | os.PathLike[str],
    *,
    reference: str | None = None,
    tracker: str | None = None,
    timing_sigma_s: float = 0.005,
) -> Alignment:
    """How `tracker` is turned against `reference`; by default, the run's second and first.

    `run` is a run's folder or its log. `timing_sigma_s` is the sigma of one tracker's timetags
    against the other's. Raises InputError, or UndeterminedError with the reason.
    """
    if not 0 <= timing_sigma_s <= 10:
        raise InputError(f"the timing sigma must be from 0 to 10 s, not {timing_sigma_s}")
    header = read_header(run)
    mounts = _mounts(header)
    try:
        reference, tracker = _choose(list(mounts), reference, tracker)
        (first, second), complete = _fixes(header, (reference, tracker))
        pairs = pair_fixes(first, second, timing_sigma_s)
        fit = fit_alignment(pairs)
    except UndeterminedError as error:
        raise UndeterminedError(f"{header.path}: not determined: {error}") from None

    covariance_arcsec2 = fit.covariance_rad2 / ARCSEC_RAD**2
    variances, axes = np.linalg.eigh(covariance_arcsec2)
    mount = multiply(from_rotation_vector(tuple(fit.turn_rad.tolist())), mounts[tracker])
    boresights = (rotate(one, _BORESIGHT) for one in (mounts[reference], mount))
    return Alignment(
        reference=reference,
        tracker=tracker,
        misalignment_body_arcsec=(fit.turn_rad / ARCSEC_RAD).tolist(),
        sigma_body_arcsec=np.sqrt(np.diag(covariance_arcsec2)).tolist(),
        covariance_body_arcsec2=covariance_arcsec2.tolist(),
        principal_sigmas_arcsec=np.sqrt(variances).tolist(),
        principal_axes_body=axes.T.tolist(),
        mount_wxyz=mount,
        separation_deg=math.degrees(angle_between(*boresights)),
        pairs_used=fit.pairs_used,
        pairs_rejected=len(pairs.turn_rad) - fit.pairs_used,
        scatter=fit.scatter,
        complete=complete,
    )
