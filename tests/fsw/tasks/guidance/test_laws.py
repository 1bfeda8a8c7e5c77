"""The pointing laws, against ERFA's directions and SciPy's alignment of two vectors."""

import math
from functools import cache

import erfa
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from fsw.base.units import SECOND_NS
from fsw.packets.targets import Aim
from fsw.tasks.guidance.axes import AxesLaw
from fsw.tasks.guidance.reference import Situation
from tests.support import rotation, wxyz

DAY = 10_013.4  # from J2000
RADIUS_M, PERIOD_S = 6.9e6, 5704
PLANE = Rotation.from_euler("ZX", [40, 97], degrees=True)
LIMITS = math.radians(2), math.radians(0.2)
PLACES = {
    "site": {"latitude_deg": 44.0, "longitude_deg": 29.5, "height_m": 1500},
    "star": {"ra_deg": 101.3, "dec_deg": -16.7},
}
FIRST, SECOND = np.array([1, 2, 2]) / 3, np.array([0, -0.6, 0.8])


@cache
def situation(t_ns):
    day, angle_rad = DAY + t_ns / 86400e9, math.tau * t_ns / SECOND_NS / PERIOD_S
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    return Situation(
        t_ns,
        tuple(PLANE.apply([cosine, sine, 0]) * RADIUS_M),
        tuple(PLANE.apply([-sine, cosine, 0]) * RADIUS_M * math.tau / PERIOD_S),
        tuple(-erfa.pn(erfa.epv00(erfa.DJ00, day)[0]["p"])[1]),
        tuple(erfa.moon98(erfa.DJ00, day)["p"] * erfa.DAU),
        tuple(wxyz(Rotation.from_matrix(erfa.c2t00b(erfa.DJ00, day, erfa.DJ00, day, 0, 0).T))),
    )


def expected_direction(at, t_ns):
    now = situation(t_ns)
    site_m = erfa.gd2gc(erfa.WGS84, math.radians(29.5), math.radians(44), 1500)
    return {
        "sun": now.sun_inertial,
        "moon": np.subtract(now.moon_m, now.position_m),
        "nadir": np.negative(now.position_m),
        "velocity": now.velocity_m_s,
        "orbit_normal": PLANE.apply([0, 0, 1]),
        "site": rotation(now.earth_wxyz).apply(site_m) - now.position_m,
        "star": erfa.s2c(math.radians(101.3), math.radians(-16.7)),
    }[at]


def expected_attitude(point, align, t_ns):
    aims = [erfa.pn(np.array(expected_direction(at, t_ns)))[1] for at in (point, align)]
    return Rotation.align_vectors(aims, [FIRST, SECOND], weights=[np.inf, 1])[0]


def law_of(point, align):
    aims = ((FIRST, point), (SECOND, align))
    return AxesLaw(*(Aim(axis=list(axis), at=at, **PLACES.get(at, {})) for axis, at in aims), ())


@pytest.mark.parametrize(
    ("point", "align"),
    [
        ("sun", "orbit_normal"),
        ("moon", "sun"),
        ("nadir", "velocity"),
        ("velocity", "moon"),
        ("orbit_normal", "site"),
        ("site", "star"),
        ("star", "nadir"),
    ],
)
def test_a_law_gives_the_attitude_and_its_derivatives_over_an_orbit(point, align):
    for t_ns in range(0, PERIOD_S * SECOND_NS, 57 * SECOND_NS):
        found = law_of(point, align).reference(situation, t_ns, (1, 0, 0, 0), None, LIMITS)
        before, now, after = (
            expected_attitude(point, align, t_ns + step * SECOND_NS) for step in (-1, 0, 1)
        )
        assert (rotation(found.attitude_wxyz) * now.inv()).magnitude() < math.radians(0.01)
        first_rad, last_rad = (now * before.inv()).as_rotvec(), (after * now.inv()).as_rotvec()
        rate_rad_s, accel_rad_s2 = (first_rad + last_rad) / 2, last_rad - first_rad
        assert found.rate_inertial_rad_s == pytest.approx(rate_rad_s, rel=0.01, abs=1e-7)
        assert found.accel_inertial_rad_s2 == pytest.approx(accel_rad_s2, rel=0.02, abs=1e-8)


@pytest.mark.parametrize("miss_deg", [0, 0.05, 0.5, 3])
def test_the_reference_does_not_jump_as_the_two_directions_pass_through_one_line(miss_deg):
    ra_rad, dec_rad = erfa.c2s(
        PLANE.apply(erfa.s2c(math.tau * 150 / PERIOD_S, math.radians(miss_deg)))
    )
    star = Aim(
        axis=[1, 0, 0], at="star", ra_deg=math.degrees(ra_rad), dec_deg=math.degrees(dec_rad)
    )
    law = AxesLaw(Aim(axis=[0, 0, 1], at="nadir"), star, ())
    last = law.reference(situation, 0, (1, 0, 0, 0), None, LIMITS)
    for t_ns in range(SECOND_NS, 400 * SECOND_NS, SECOND_NS):
        carried = last.after(1)
        last = law.reference(situation, t_ns, carried.attitude_wxyz, 1, LIMITS)
        attitude = rotation(last.attitude_wxyz)
        assert (attitude * rotation(carried.attitude_wxyz).inv()).magnitude() < math.radians(0.03)
        assert math.hypot(*last.rate_inertial_rad_s) < 1.01 * LIMITS[0]
        assert math.hypot(*last.accel_inertial_rad_s2) < LIMITS[1]
        assert erfa.sepp(attitude.apply([0, 0, -1]), situation(t_ns).position_m) < 1e-6
    aims = [erfa.pn(np.negative(situation(t_ns).position_m))[1], erfa.s2c(ra_rad, dec_rad)]
    best = Rotation.align_vectors(aims, [[0, 0, 1], [1, 0, 0]], weights=[np.inf, 1])[0]
    assert (attitude * best.inv()).magnitude() < math.radians(0.01)
