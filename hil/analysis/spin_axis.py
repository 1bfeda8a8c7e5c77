"""One simulated picket search, identified by the flight kernel and scored against the truth."""

import math
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from firmware_sims.spinner import Motion, PicketTracker, Seen, SunSlit, Sweep
from fsw.base.errors import InputError
from fsw.base.units import SECOND_NS
from fsw.devices.codecs.spin_sightings import SunSighting
from fsw.extras.spinner.axis import RPM_RAD_S, SpinBudget, SpinFix, identify
from fsw.inputs.dates import utc_time
from fsw.maths.rotation import (
    Quat,
    Vec,
    angle_between,
    conjugate,
    from_rotation_vector,
    multiply,
    rotation_vector,
    scale,
    turn_onto,
    unit,
)
from hil.space.frames import Instant, as_vec

INERTIA_RATIO = 1.483
"""ACE's spin moment of inertia over its transverse one."""
_Z: Vec = (0.0, 0.0, 1.0)


@dataclass(frozen=True)
class FreeSpin:
    """The torque-free motion of an axisymmetric body."""

    axis_inertial: Vec
    rate_rad_s: float
    nutation_rad: float = 0.0
    phase_rad: float = 0.0
    nutation_phase_rad: float = 0.0

    def spin_frame(self, t_s: float) -> Quat:
        turn = from_rotation_vector(scale(_Z, self.phase_rad + self.rate_rad_s * t_s))
        return multiply(turn_onto(_Z, self.axis_inertial), turn)

    def attitude(self, t_s: float) -> Quat:
        lead = (INERTIA_RATIO - 1) * math.cos(self.nutation_rad)
        node_rad = self.nutation_phase_rad + self.rate_rad_s * t_s * lead / (INERTIA_RATIO - lead)
        tilt_rad = scale((math.cos(node_rad), math.sin(node_rad), 0.0), self.nutation_rad)
        return multiply(self.spin_frame(t_s), from_rotation_vector(tilt_rad))


@dataclass(frozen=True)
class SpinSolution:
    """The spin axis, phase and rate that the flight kernel found, in degrees and rpm."""

    t_s: float
    ra_deg: float
    dec_deg: float
    phase_deg: float
    rate_rpm: float
    nutation_deg: float
    attitude_wxyz: Quat
    covariance_spin_rad2: tuple[Vec, Vec, Vec]
    axis_sigma_deg: float
    phase_sigma_deg: float
    false_probability: float
    identified: int
    hr: tuple[int | None, ...]


@dataclass(frozen=True)
class SpinError:
    """How far a solution is from the true spin, and how many stars it misidentified."""

    axis_deg: float
    phase_deg: float
    rate_rpm: float
    chi_square: float
    """The attitude error weighed by its covariance, with three degrees of freedom."""
    misnamed: int


@dataclass(frozen=True)
class SpinAxisResult:
    """What one simulated search saw, with its solution and error if it was solved."""

    search_s: float
    sun_angle_deg: float
    transits: int
    sun_pulses: int
    unique_without_pairs: int
    """The number of transits with just one candidate star by magnitude and Sun angle."""
    solution: SpinSolution | None
    error: SpinError | None


def _solution(fix: SpinFix) -> SpinSolution:
    ra_deg, dec_deg = fix.ra_dec_deg
    return SpinSolution(
        t_s=fix.t_ns / SECOND_NS,
        ra_deg=ra_deg,
        dec_deg=dec_deg,
        phase_deg=math.degrees(fix.phase_rad),
        rate_rpm=fix.rate_rad_s / RPM_RAD_S,
        nutation_deg=math.degrees(fix.nutation_rad),
        attitude_wxyz=fix.attitude,
        covariance_spin_rad2=fix.covariance_spin_rad2,
        axis_sigma_deg=math.degrees(fix.axis_sigma_rad),
        phase_sigma_deg=math.degrees(math.sqrt(fix.covariance_spin_rad2[2][2])),
        false_probability=fix.false_probability,
        identified=fix.identified,
        hr=fix.hr,
    )


def score(fix: SpinFix, spin: FreeSpin, seen: list[Seen]) -> SpinError:
    truth = spin.spin_frame(fix.t_ns / SECOND_NS)
    turn_rad = rotation_vector(multiply(conjugate(truth), fix.attitude))
    return SpinError(
        axis_deg=math.degrees(angle_between(fix.axis_inertial, spin.axis_inertial)),
        phase_deg=math.degrees(turn_rad[2]),
        rate_rpm=(fix.rate_rad_s - spin.rate_rad_s) / RPM_RAD_S,
        chi_square=float(np.dot(turn_rad, np.linalg.solve(fix.covariance_spin_rad2, turn_rad))),
        misnamed=sum(hr not in (None, true.hr) for hr, true in zip(fix.hr, seen, strict=True)),
    )


def observe(
    motion: Motion, rate_rad_s: float, sun_inertial: Vec, seed: int, false_stars: int = 0
) -> tuple[list[Seen], list[SunSighting]]:
    """Simulates one search, with the Sun sensor misaligned by all that the budget allows."""
    stars, sun = np.random.default_rng(seed).spawn(2)
    slit = SunSlit(scale(unit(as_vec(sun.normal(size=3))), SpinBudget().sun_sensor_rad))
    sweep = Sweep.of(motion, rate_rad_s)
    seen = PicketTracker(false_stars=false_stars).search(sweep, stars)
    return seen, slit.pulses(sweep, sun_inertial, sun)


def _require(name: str, value: float, low: float, high: float) -> None:
    if not low <= value <= high:
        raise InputError(f"{name} must be from {low} to {high}, not {value}")


def _sun_inertial(date: datetime | str) -> Vec:
    try:
        when = utc_time(date)
    except ValueError as error:
        raise InputError(f"date: {error}") from None
    _require("the date's year", when.year, 1960, 2099)
    return unit(Instant.at(when).sun()[0])


def find_spin_axis(
    ra_deg: float,
    dec_deg: float,
    date: datetime | str,
    *,
    rate_rpm: float = 5.0,
    nutation_deg: float = 0.25,
    false_stars: int = 0,
    seed: int = 0,
) -> SpinAxisResult:
    """Simulates a search about this true axis (GCRF), and solves it from the sightings alone.

    The solver assumes a rate that is wrong by up to 2 percent (ACE's 0.1 rpm in 5), and that the
    nutation is at most the larger of `nutation_deg` and 0.25 deg. A date with no zone is UTC.
    """
    _require("right ascension (deg)", ra_deg, -360, 360)
    _require("declination (deg)", dec_deg, -90, 90)
    _require("the size of the rate (rpm)", abs(rate_rpm), 0.1, 100)
    _require("nutation (deg)", nutation_deg, 0, 10)
    _require("the number of false stars", false_stars, 0, 1000)
    _require("the seed", seed, 0, 2**63)
    sun_inertial = _sun_inertial(date)
    ra, dec = math.radians(ra_deg), math.radians(dec_deg)
    axis = (math.cos(dec) * math.cos(ra), math.cos(dec) * math.sin(ra), math.sin(dec))
    phase, node, rate_error = np.random.default_rng(seed).uniform(-1, 1, 3).tolist()
    rate_rad_s, nutation_rad = rate_rpm * RPM_RAD_S, math.radians(nutation_deg)
    spin = FreeSpin(axis, rate_rad_s, nutation_rad, phase * math.pi, node * math.pi)
    seen, pulses = observe(spin.attitude, rate_rad_s, sun_inertial, seed, false_stars)

    ace = SpinBudget()
    tolerance_rad_s = abs(rate_rad_s) * ace.rate_tolerance_rad_s / ace.rate_rad_s
    budget = SpinBudget(
        rate_rad_s=rate_rad_s + rate_error * tolerance_rad_s,
        rate_tolerance_rad_s=tolerance_rad_s,
    ).with_nutation(nutation_rad)
    found = identify([one.transit for one in seen], pulses, sun_inertial, budget)
    return SpinAxisResult(
        search_s=Sweep.duration_s(rate_rad_s),
        sun_angle_deg=math.degrees(angle_between(axis, sun_inertial)),
        transits=len(seen),
        sun_pulses=len(pulses),
        unique_without_pairs=found.candidates.count(1),
        solution=_solution(found.fix) if found.fix else None,
        error=score(found.fix, spin, seen) if found.fix else None,
    )
