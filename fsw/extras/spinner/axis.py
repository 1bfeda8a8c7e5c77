"""A spinner's axis from star transits and the Sun. The kernel is csrc/flight/spin_axis.h."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache

from fsw.base.errors import InputError
from fsw.devices.codecs.spin_sightings import SunSighting, Transit
from fsw.kernels import OK, Struct, ffi, lib
from fsw.maths.rotation import Quat, Vec, cross, dot, normal_to, quat_of, rotate, vec_of
from fsw.sky.spinner_sky import bright_stars

FAINTEST_MAGNITUDE = 3.5
RPM_RAD_S = math.tau / 60


@dataclass(frozen=True)
class SpinBudget:
    """The expected spin rate and the error bounds that a search assumes.

    The defaults are ACE's, except for the tracker's sigma.
    """

    rate_rad_s: float = 5 * RPM_RAD_S
    rate_tolerance_rad_s: float = 0.1 * RPM_RAD_S
    nutation_rad: float = math.radians(0.25)
    sun_sensor_rad: float = math.radians(0.5)
    tracker_sigma_rad: float = math.radians(0.01)
    magnitude_tolerance: float = 0.3125
    sun_angle_tolerance_rad: float = math.radians(2)

    def with_nutation(self, nutation_rad: float) -> "SpinBudget":
        """A copy that allows at least this nutation, which tilts both Sun and star sightings."""
        extra_rad = max(nutation_rad - self.nutation_rad, 0)
        return replace(
            self,
            nutation_rad=self.nutation_rad + extra_rad,
            sun_angle_tolerance_rad=self.sun_angle_tolerance_rad + 2 * extra_rad,
        )


@dataclass(frozen=True)
class SpinFix:
    """The spin axis, phase and rate that one search found, at the time of its last transit."""

    t_ns: int
    attitude: Quat
    """The attitude of the spin frame, which is the body frame without its nutation."""
    covariance_spin_rad2: tuple[Vec, Vec, Vec]
    """The attitude error's covariance: x and y tilt the axis, and z is the phase."""
    rate_rad_s: float
    rate_sigma_rad_s: float
    nutation_rad: float
    false_probability: float
    hr: tuple[int | None, ...]
    """The HR number of each transit's star, or None where it was not identified."""

    @property
    def axis_inertial(self) -> Vec:
        return rotate(self.attitude, (0.0, 0.0, 1.0))

    @property
    def ra_dec_deg(self) -> tuple[float, float]:
        x, y, z = self.axis_inertial
        return math.degrees(math.atan2(y, x)) % 360, math.degrees(math.atan2(z, math.hypot(x, y)))

    @property
    def axis_sigma_rad(self) -> float:
        return math.sqrt(self.covariance_spin_rad2[0][0] + self.covariance_spin_rad2[1][1])

    @property
    def identified(self) -> int:
        return sum(hr is not None for hr in self.hr)

    @property
    def phase_rad(self) -> float:
        """The tracker's angle about the axis, from the spin plane's ascending equatorial node."""
        node = normal_to((0.0, 0.0, 1.0), self.axis_inertial)
        tracker = rotate(self.attitude, (1.0, 0.0, 0.0))
        sine = dot(cross(node, tracker), self.axis_inertial)
        return math.atan2(sine, dot(node, tracker)) % math.tau


@dataclass(frozen=True)
class Identification:
    """The outcome of `identify`: each transit's candidates, and the fix if there is one."""

    candidates: tuple[int, ...]
    """How many stars fit each transit by magnitude and Sun angle alone. Empty with no Sun."""
    sun_angles_rad: tuple[float, ...]
    fix: SpinFix | None


@cache
def catalogue() -> Struct:
    sky = bright_stars(FAINTEST_MAGNITUDE)
    rows = zip(sky.directions_inertial.tolist(), sky.magnitudes.tolist(), strict=True)
    return ffi.new("fsw_spin_star[]", list(rows))


def _fix_of(fix: Struct, transits: int) -> SpinFix:
    hr, rows = bright_stars(FAINTEST_MAGNITUDE).hr, fix.covariance_spin_rad2
    return SpinFix(
        fix.t_ns,
        quat_of(fix.attitude),
        (vec_of(rows.x), vec_of(rows.y), vec_of(rows.z)),
        fix.rate_rad_s,
        fix.rate_sigma_rad_s,
        fix.nutation_rad,
        fix.false_probability,
        tuple(None if star < 0 else hr[star] for star in fix.star[0:transits]),
    )


def identify(
    transits: Sequence[Transit], suns: Sequence[SunSighting], sun_inertial: Vec, budget: SpinBudget
) -> Identification:
    """Identifies the transits' stars, and solves for the spin.

    `transits` and `suns` must be in order of time. With no solution, the result's `fix` is None.
    """
    arrays = ffi.new("fsw_spin_transit[]", list(transits)), ffi.new("fsw_spin_sun[]", list(suns))
    counts = len(transits), len(suns), len(catalogue())
    search = ffi.new(
        "fsw_spin_search *", (asdict(budget), sun_inertial, *arrays, catalogue(), *counts)
    )
    matches, fix = ffi.new("fsw_spin_matches *"), ffi.new("fsw_spin_fix *")
    status = lib.fsw_spin_solve(search, matches, fix)
    if status == lib.FH_FULL:
        raise InputError(
            f"a search holds at most {lib.FSW_SPIN_MAX_TRANSITS} transits and "
            f"{lib.FSW_SPIN_MAX_SUNS} Sun sightings, not {len(transits)} and {len(suns)}"
        )
    if status == lib.FH_BAD_INPUT:
        raise InputError(
            "a search needs finite sightings in order of time, vertical angles under 90 deg, "
            "unit Sun vectors, and a budget of small positive errors on a rate that is not zero"
        )
    found = matches.of[0 : len(transits) if suns else 0]
    return Identification(
        tuple(one.count for one in found),
        tuple(one.sun_angle_rad for one in found),
        _fix_of(fix, len(transits)) if status == OK else None,
    )
