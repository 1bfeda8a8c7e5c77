"""Time, the Earth, Kepler's equation and the propagator, against outside references."""

import math
from datetime import UTC, datetime
from fractions import Fraction

import erfa
import numpy as np
import pytest
from scipy.integrate import solve_ivp

import hil
from fsw.maths.harmonics import EARTH_MU_M3_S2
from fsw.maths.rotation import vec_of
from hil.bench.plant import Plant
from hil.ground.dynamics.earth import Earth
from hil.ground.dynamics.elements import Elements, eccentric_anomaly_rad, rtn_axes
from hil.ground.dynamics.propagator import Forces, Maneuver, PropagationError, Propagator
from hil.ground.dynamics.times import format_time, from_datetime, parse_time

EPOCH = parse_time("2016-12-31T22:00:00")
ALL_FORCES = Forces(12, sun_moon=True, drag=True, radiation=True, area_per_mass_m2_kg=0.02)


def state(a_km=6900, e=0.01, i=50, anomaly=40):
    angles = {"inclination_deg": i, "node_deg": 100, "perigee_deg": 30, "mean_anomaly_deg": anomaly}
    return Elements(semi_major_axis_m=1000 * a_km, eccentricity=e, **angles).state()


@pytest.mark.parametrize(
    "text", ["1999-01-01T00:00:00.000", "2016-12-31T23:59:60.250", "2024-02-29T12:00:00.125"]
)
def test_utc_agrees_with_erfa_and_round_trips(text):
    numbers = [
        *map(int, text[:16].replace("T", "-").replace(":", "-").split("-")),
        float(text[17:]),
    ]
    day, share = erfa.utctai(*erfa.dtf2d("UTC", *numbers))
    assert parse_time(text) / 1e9 == pytest.approx((day - 2451544.5 + share) * 86400, abs=1e-6)
    assert format_time(parse_time(text)) == text


def test_the_other_time_scales_keep_their_offsets():
    spelt = [
        format_time(parse_time("2017-001T00:00:00"), system) for system in ("TAI", "TT", "GPS")
    ]
    assert [text[11:] for text in spelt] == ["00:00:37.000", "00:01:09.184", "00:00:18.000"]
    assert (
        from_datetime(datetime(2017, 1, 1, tzinfo=UTC)) - parse_time("2016-12-31T23:59:59") == 2e9
    )


@pytest.mark.parametrize(
    ("text", "system", "message"),
    [
        ("2017-12-31T23:59:60", "UTC", "has no leap second"),
        ("2016-12-31T23:59:60", "TAI", "has no leap second"),
        ("2021-366T00:00:00", "UTC", "is no date"),
        ("2021-01-01T00:00:00", "TDB", "'TDB' is not known"),
        ("1960-01-01T00:00:00", "UTC", "before 1972"),
    ],
)
def test_an_impossible_time_is_named(text, system, message):
    with pytest.raises(ValueError, match=message):
        parse_time(text, system)


def test_a_date_outside_the_table_is_named():
    with pytest.raises(hil.InputError, match="2090-01-01 is outside the Earth-orientation table"):
        Earth(parse_time("2090-01-01T12:00:00"), 0, 1)


def test_the_earth_turns_steadily_through_a_leap_second():
    turns, spin = Earth(EPOCH, 0, 15000).rotation(np.arange(0, 15000, 50.0))
    angles = np.linalg.norm(erfa.rm2v(np.swapaxes(turns[:-1], 1, 2) @ turns[1:]), axis=1)
    assert angles == pytest.approx(50 * np.linalg.norm(spin[0]), abs=2e-10)


def exact_miss(anomaly, e, mean):
    """The anomaly's relative error, from the equation in exact fractions."""
    x, sine, term = Fraction(anomaly), Fraction(0), Fraction(anomaly)
    for k in range(1, 20):
        sine, term = sine + term, -term * x * x / (2 * k * (2 * k + 1))
    slope = 1 - e + 2 * e * math.sin(anomaly / 2) ** 2
    return abs(float(x - Fraction(e) * sine - Fraction(mean)) / slope / anomaly)


def test_keplers_equation_is_solved_to_4e_16():
    rng = np.random.default_rng(0)
    cases = [(m, e) for m in np.linspace(-math.pi, math.pi, 24) for e in np.linspace(0, 1, 21)]
    cases += zip(10 ** rng.uniform(-12, 0.4, 500), 1 - 10 ** rng.uniform(-12, 0, 500), strict=True)
    assert max(exact_miss(eccentric_anomaly_rad(m, e), e, m) for m, e in cases) < 4e-16
    assert eccentric_anomaly_rad(1e-6, 1) == pytest.approx(0.018171305929736534, rel=4e-16)
    assert eccentric_anomaly_rad(0, 1) == 0


@pytest.mark.parametrize(("e", "i"), [(0.1, 50), (0, 0), (0.7, 180), (0, 98)])
def test_elements_round_trip(e, i):
    assert Elements.of(state(30000, e, i)).state() == pytest.approx(state(30000, e, i), abs=1e-6)


@pytest.mark.parametrize(("a_km", "e"), [(6900, 0), (24400, 0.73), (42164, 0)])
def test_a_point_mass_orbit_is_keplers_between_the_steps_and_both_ways(a_km, e):
    propagator = Propagator(Earth(EPOCH, -86400, 86400), Forces(0))
    t_s = np.linspace(-86400, 86400, 101)
    found = propagator.propagate([*state(a_km, e), *[0] * 8], (-86400, 86400)).states(t_s)
    turned_deg = np.degrees(t_s * math.sqrt(EARTH_MU_M3_S2 / (1000 * a_km) ** 3))
    assert np.abs(found - [state(a_km, e, anomaly=40 + deg) for deg in turned_deg]).max() < 1e-3


@pytest.mark.parametrize(("a_km", "e"), [(6700, 0), (24400, 0.731), (42164, 0)])
def test_shorter_steps_change_little(a_km, e):
    earth, values = Earth(EPOCH, 0, 86400), [*state(a_km, e), 2.2, 1.3, *[0] * 6]
    forces = Forces(36, sun_moon=True, drag=True, radiation=True, area_per_mass_m2_kg=0.005)
    usual, fine = (Propagator(earth, forces, k).propagate(values, (0, 86400)) for k in (1, 0.37))
    assert np.abs(usual.states(86400) - fine.states(86400)).max() < 0.5


@pytest.mark.parametrize("held", [False, True])
def test_a_finite_burn_agrees_with_scipy(held):
    change_m_s, start = np.array([3.0, 40, -10]), state()

    def slope(_t_s, y):
        gravity = -EARTH_MU_M3_S2 * y[:3] / np.linalg.norm(y[:3]) ** 3
        return [*y[3:], *(gravity + rtn_axes(start if held else y) @ change_m_s / 900)]

    expected = solve_ivp(slope, (0, 900), start, "DOP853", rtol=1e-12, atol=1e-9).y[:, -1]
    burn = Maneuver(0, 900, change_m_s.tolist(), held=held)
    found = Propagator(Earth(EPOCH, 0, 900), Forces(0)).propagate(
        [*start, *[0] * 8], (0, 900), [burn]
    )
    assert found.states(900) == pytest.approx(expected, abs=1e-4)


def test_every_partial_agrees_with_finite_differences():
    burns = [
        (-5000, 0, False),
        (-3000, 400, False),
        (2000, 0, False),
        (4000, 300, False),
        (6000, 500, True),
    ]
    x = np.array([*state(), 2.2, 1.3, 1e-6, 0, 0, 0, 1e-10, 0, *[1, 20, 3, 0] * len(burns)])
    steps = [
        *[10] * 3,
        *[0.01] * 3,
        0.5,
        0.5,
        *[1e-6] * 3,
        *[1e-9] * 3,
        *[0.01, 0.01, 0.01, 0.1] * len(burns),
    ]
    propagator, t_s = (
        Propagator(Earth(EPOCH, -8000, 8000), ALL_FORCES),
        [-7900, -2900, 4100, 6200, 7900],
    )

    def fly(x, by=()):
        maneuvers = [
            Maneuver(
                t + x[k + 3], t + span + x[k + 3], x[k : k + 3].tolist(), parameter=k, held=held
            )
            for k, (t, span, held) in zip(range(14, len(x), 4), burns, strict=True)
        ]
        return propagator.propagate(x[:14], (-8000, 8000), maneuvers, by)

    partials = fly(x, range(len(x))).partials(t_s)
    for k, step in enumerate(np.diag(steps)):
        expected = (fly(x + step).states(t_s) - fly(x - step).states(t_s)) / (2 * step[k])
        assert np.abs(partials[..., k] - expected).max() < 1e-5 * np.abs(expected).max(), k


def test_it_follows_the_plant_under_the_same_forces():
    scenario = hil.load_scenario(
        "acquire", {"environment.drag": False, "environment.radiation": False}
    )
    plant = Plant(scenario)

    def truth(t_s):
        plant.advance(t_s * 10**9)
        motion = plant.at(t_s * 10**9).truth.motion
        return np.array([*vec_of(motion.position_m), *vec_of(motion.velocity_m_s)])

    propagator = Propagator(Earth(from_datetime(scenario.start), 0, 3000), Forces(8))
    orbit = propagator.propagate([*truth(0), *[0] * 8], (0, 3000))
    assert np.abs(orbit.states(3000) - truth(3000)).max() < 0.01


def test_an_orbit_that_meets_the_ground_says_so():
    with pytest.raises(PropagationError, match="meets the ground"):
        Propagator(Earth(EPOCH, 0, 6000), Forces(4)).propagate(
            [*state(6900, 0.2, 50, 180), *[0] * 8], (0, 6000)
        )
