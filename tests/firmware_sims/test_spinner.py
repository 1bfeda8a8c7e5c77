"""The picket search and the Sun pulses, against scipy's rotations and the ACE paper's figures."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware_sims.spinner import PicketTracker, SunSlit, Sweep
from fsw.maths.tables import read_table
from fsw.sky.spinner_sky import bright_stars
from hil.analysis.spin_axis import FreeSpin
from tests.support.spinner import random_search

RATE_RAD_S = math.tau / 12
AXIS = (0.6, 0.0, 0.8)
EXACT = PicketTracker(sigma_rad=0, magnitude_error=0, most_per_turn=99)


def in_body(spin, t_ns, inertial):
    return Rotation.from_quat(spin.attitude(t_ns / 1e9), scalar_first=True).inv().apply(inertial)


def test_the_catalogue_has_about_300_stars_and_blends_doubles():
    sky = bright_stars(3.5)
    assert 270 < len(sky.hr) < 330
    assert 5460 in read_table("stars.csv")[:, 0]
    assert 5460 not in sky.hr
    assert sky.magnitudes[sky.hr.index(5459)] == pytest.approx(-0.27, abs=0.02)  # alpha Centauri


def test_a_search_takes_96_s_and_finds_each_star_of_the_band_once():
    sweep = Sweep.of(FreeSpin(AXIS, RATE_RAD_S).attitude, RATE_RAD_S, start_ns=5_000_000_000)
    seen = EXACT.search(sweep, np.random.default_rng(0))
    sky = bright_stars(3.5)
    band = np.abs(sky.directions_inertial @ AXIS) < math.sin(math.radians(10))
    assert sweep.times_s[[0, -1]] == pytest.approx([5, 5 + 96])
    assert sorted(one.hr for one in seen) == sorted(np.array(sky.hr)[band])
    turns, degrees = np.divmod([(one.transit.t_ns / 1e9 - 5) * 30 for one in seen], 360)
    assert (degrees // 0.4 % 8 == turns).all()
    assert set(turns) == set(range(8))


def test_a_band_holds_about_50_stars():
    assert 45 < np.mean([len(random_search(seed).seen) for seed in range(25)]) < 55


def test_transits_and_pulses_lie_on_the_centre_line_of_a_nutating_body():
    spin, random = FreeSpin(AXIS, RATE_RAD_S, math.radians(0.25)), np.random.default_rng(0)
    sweep, sky, sun = Sweep.of(spin.attitude, RATE_RAD_S), bright_stars(3.5), (0.0, 0.6, 0.8)
    seen, pulses = EXACT.search(sweep, random), SunSlit(sigma_rad=0).pulses(sweep, sun, random)
    assert (len(seen) > 30, len(pulses)) == (True, 8)
    for (t_ns, up, _), hr in seen:
        star = in_body(spin, t_ns, sky.directions_inertial[sky.hr.index(hr)].copy())
        assert star == pytest.approx([math.cos(up), 0, math.sin(up)], abs=3e-5)
    for t_ns, sun_body in pulses:
        assert in_body(spin, t_ns, sun) == pytest.approx(sun_body, abs=3e-5)


def test_a_full_turn_keeps_its_brightest_stars():
    sweep = Sweep.of(FreeSpin(AXIS, RATE_RAD_S).attitude, RATE_RAD_S)
    every = EXACT.search(sweep, np.random.default_rng(0))
    few = PicketTracker(sigma_rad=0, magnitude_error=0, most_per_turn=2)
    kept = few.search(sweep, np.random.default_rng(0))

    def magnitudes(seen, turn):
        return sorted(s.transit.magnitude for s in seen if s.transit.t_ns // 12e9 == turn)

    assert all(magnitudes(kept, turn) == magnitudes(every, turn)[:2] for turn in range(8))
