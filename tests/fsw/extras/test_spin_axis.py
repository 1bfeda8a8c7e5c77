"""The spinner's star identification."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from scipy.stats import chi2

from fsw.base.errors import InputError
from fsw.devices.codecs.spin_sightings import SunSighting, Transit
from fsw.extras.spinner.axis import RPM_RAD_S, SpinBudget, identify
from fsw.sky.spinner_sky import bright_stars
from tests.support.spinner import random_search

RATE_RAD_S = 5 * RPM_RAD_S
X = (1.0, 0.0, 0.0)


@pytest.fixture(scope="module")
def searches():
    return [random_search(seed) for seed in range(100)]


@pytest.mark.parametrize("axis_euler_deg", [(40, 70), (0, 180), (200, 0.0), (310, 125)])
def test_exact_sightings_made_with_scipy_give_back_the_attitude(axis_euler_deg):
    start, sun = Rotation.from_euler("ZXZ", [*axis_euler_deg, 25], degrees=True), (0.0, 0.8, 0.6)
    sky, rate_rad_s = bright_stars(3.5), 5.08 * RPM_RAD_S

    def crossing(inertial, turn):
        x, y, z = start.inv().apply(np.array(inertial))
        return round((math.atan2(y, x) + turn * math.tau) / rate_rad_s * 1e9), math.asin(z)

    rows = enumerate(zip(*sky, strict=True))
    stars = sorted((Transit(*crossing(u, k % 8), m), hr) for k, (hr, u, m) in rows)
    transits, hr = zip(*(star for star in stars if abs(star[0].vertical_rad) < 0.17), strict=True)
    pulses = [crossing(sun, turn) for turn in range(8)]
    suns = [SunSighting(t_ns, (math.cos(up), 0, math.sin(up))) for t_ns, up in pulses]
    fix = identify(transits, suns, sun, SpinBudget()).fix
    turned = Rotation.from_rotvec([0, 0, rate_rad_s * fix.t_ns / 1e9])
    found = Rotation.from_quat(fix.attitude, scalar_first=True)
    assert (found.inv() * start * turned).magnitude() < 1e-7
    assert fix.rate_rad_s == pytest.approx(rate_rad_s, rel=1e-8)
    assert all(named in (true, None) for named, true in zip(fix.hr, hr, strict=True))
    if 0 < axis_euler_deg[1] < 180:
        phase_rad = math.radians(25) + rate_rad_s * fix.t_ns / 1e9
        assert fix.phase_rad == pytest.approx(phase_rad % math.tau, abs=1e-6)


def test_an_11_hz_sun_is_up_to_1_36_deg_stale_unless_it_is_carried_forward():
    def sun_body(t_s):
        return (math.cos(RATE_RAD_S * t_s), -math.sin(RATE_RAD_S * t_s), 0.0)

    suns = [SunSighting(round(k / 11 * 1e9), sun_body(k / 11)) for k in range(66)]
    times_s = np.linspace(2, 3, 221)
    transits = [Transit(round(t_s * 1e9), 0, 2) for t_s in times_s]

    def worst_deg(**budget):
        angles_rad = identify(transits, suns, X, SpinBudget(**budget)).sun_angles_rad
        return np.degrees(np.abs(angles_rad - RATE_RAD_S * times_s)).max()

    assert worst_deg(rate_rad_s=1e-6, rate_tolerance_rad_s=1e-9) == pytest.approx(1.36, abs=0.005)
    assert worst_deg() < 1e-6


def test_magnitude_and_sun_angle_are_ambiguous_but_pair_angles_settle_it(searches):
    found = [search.identify() for search in searches]
    candidates = np.concatenate([one.candidates for one in found])
    named = [hr is not None for one in found for hr in one.fix.hr]
    assert 0.05 < np.mean(candidates == 1) < 0.25
    assert 3 < candidates.mean() < 5
    assert np.mean(named) > 0.9


def test_random_axes_are_all_right_with_an_honest_covariance(searches):
    errors = [search.error() for search in searches]
    assert max(error.axis_deg for error in errors) < 0.2
    assert sum(error.misnamed for error in errors) == 0
    low, high = chi2.interval(0.99, 3 * len(errors))
    assert low < sum(error.chi_square for error in errors) < high


@pytest.mark.parametrize("case", [{"sun_deg": (1, 4)}, {"false_stars": 15}, {"sense": -1}])
def test_hard_searches_are_solved(case):
    for seed in range(8):
        error = random_search(seed, **case).error(rate_rad_s=case.get("sense", 1) * RATE_RAD_S)
        assert (error.axis_deg < 0.2, error.misnamed) == (True, 0)


def test_lost_and_spurious_sun_pulses_do_no_harm(searches):
    for search in searches[:10]:
        first, _, _, *rest = search.pulses
        pulses = sorted([first, *rest, rest[1]._replace(t_ns=rest[1].t_ns + 4_000_000_000)])
        assert replace(search, pulses=pulses).error().axis_deg < 0.2


def test_a_mirrored_sky_has_no_solution():
    # With the Sun in the spin plane, the mirror image keeps every Sun angle and pair angle.
    for seed in range(15):
        search = random_search(seed, sun_deg=(89.9, 90.1))
        assert search.identify().fix is not None
        assert search.upside_down().identify().fix is None
        assert search.identify(rate_rad_s=-RATE_RAD_S).fix is None


def test_noise_too_few_stars_and_a_missing_sun_have_no_solution(searches):
    for seed, search in enumerate(searches[:30]):
        assert search.noise(seed).identify().fix is None
        assert replace(search, seen=search.seen[:5]).identify().fix is None
        assert replace(search, seen=[]).identify().fix is None
        assert replace(search, pulses=[]).identify().fix is None


def test_nutation_far_over_the_budget_has_no_solution():
    assert not any(random_search(seed, nutation_deg=0.7).identify().fix for seed in range(30))


@pytest.mark.parametrize(
    "change",
    [
        {"transits": [Transit(2, 0, 1), Transit(1, 0, 1)]},
        {"transits": [Transit(0, math.nan, 1)]},
        {"transits": [Transit(0, 0, math.inf)]},
        {"transits": [Transit(0, 0, 1)] * 257},
        {"suns": [SunSighting(0, (0, 0, 0))]},
        {"sun_inertial": (2, 0, 0)},
        {"budget": SpinBudget(rate_rad_s=0)},
        {"budget": SpinBudget(tracker_sigma_rad=0)},
    ],
)
def test_bad_input_is_refused(change):
    good = {"transits": [Transit(0, 0, 1)], "suns": [SunSighting(0, X)], "sun_inertial": X}
    with pytest.raises(InputError, match="a search"):
        identify(**good | {"budget": SpinBudget()} | change)
