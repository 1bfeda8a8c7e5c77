"""`hil spin-axis`, and the motion that it simulates."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

from fsw.base.errors import InputError
from hil.analysis.spin_axis import INERTIA_RATIO, FreeSpin
from hil.cli.spin_axis import spin_axis


def invoke(options):
    return CliRunner().invoke(spin_axis, f"--ra 250 --dec -15 {options}", standalone_mode=False)


def test_the_simulated_spin_keeps_its_angular_momentum_along_the_axis():
    spin, momenta = FreeSpin((0.6, 0.0, 0.8), 0.5, math.radians(5), 1, 2), []
    for t_s in range(0, 40, 3):
        times_s = (t_s - 1e-4, t_s, t_s + 1e-4)
        before, now, after = Rotation.from_quat(
            list(map(spin.attitude, times_s)), scalar_first=True
        )
        rate_body = (before.inv() * after).as_rotvec() / 2e-4
        momenta.append(now.apply(rate_body * [1, 1, INERTIA_RATIO]))
    assert np.abs(momenta / np.linalg.norm(momenta[0]) - spin.axis_inertial).max() < 1e-7


@pytest.mark.parametrize("options", ["", "--rate -20 --nutation 0 --date 2026-06-01T12:00+02:00"])
def test_the_axis_is_found(options):
    result = invoke(f"--json {options}")
    found = json.loads(result.stdout)["solution"]
    assert result.return_value == 0
    assert (found["ra_deg"], found["dec_deg"]) == pytest.approx((250, -15), abs=0.15)
    assert f"RA {found['ra_deg']:.3f}" in invoke(options).stdout


def test_the_date_places_the_sun():
    solstice = invoke("--json --ra 270 --dec -13.44 --date 1999-12-22T07:44")
    assert json.loads(solstice.stdout)["sun_angle_deg"] == pytest.approx(10, abs=0.02)


def test_no_solution_has_status_1():
    result = invoke("--json --false-stars 500")
    assert (result.return_value, json.loads(result.stdout)["solution"]) == (1, None)
    assert "no solution" in result.stderr


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ("--dec 91", "declination"),
        ("--ra nan", "right ascension"),
        ("--rate 0", "rate"),
        ("--nutation -1", "nutation"),
        ("--date soon", "expected a UTC time"),
        ("--date 0001-01-01", "year"),
        ("--seed -1", "seed"),
        ("--false-stars -1", "false stars"),
    ],
)
def test_bad_input_is_named(options, word):
    error = invoke(options).exception
    assert isinstance(error, InputError)
    assert word in str(error)
