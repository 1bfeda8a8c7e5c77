"""The deterministic solution, against free motion that scipy integrates."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from fsw.kernels import OK, ffi, lib
from tests.support import random_direction, random_rotation
from tests.support.tumbles import xyz

T_S = np.linspace(-0.6, 0.6, 13)


def track(vectors, t_s=T_S):
    found = ffi.new("fsw_dadmod_track *")
    return lib.fsw_dadmod_fit(list(t_s), np.asarray(vectors).tolist(), len(t_s), found), found


def solve(inertia, wheel, attitude, rate, direction, rng):
    """Each solution's error in deg and deg/s, from noise-free samples about time zero."""

    def slope(_, state):
        turn, w = state[:9].reshape(3, 3), state[9:]
        return [
            *np.cross(turn, w).flat,
            *np.linalg.solve(inertia, np.cross(inertia @ w + wheel, w)),
        ]

    start = [*attitude.as_matrix().flat, *rate]
    back, on = (
        solve_ivp(slope, (0, end), start, "DOP853", dense_output=True, rtol=1e-13, atol=1e-14).sol
        for end in (T_S[0], T_S[-1])
    )
    first, second = random_direction(rng) * 2e-3, random_direction(rng) * 2e-6
    field = attitude.apply(direction) + np.outer(T_S, first) + np.outer(T_S**2, second)
    body = [
        b @ (on if t > 0 else back)(t)[:9].reshape(3, 3) for t, b in zip(T_S, field, strict=True)
    ]
    found, count = ffi.new("fsw_dadmod_solution[8]"), ffi.new("int32_t *")
    tracks = track(body)[1], track(field)[1]
    assert lib.fsw_dadmod_solve(*tracks, inertia.tolist(), list(wheel), found, count) == OK
    errors = [
        (
            (Rotation.from_quat([*xyz(one.attitude), one.attitude.w]) * attitude.inv()).magnitude(),
            np.linalg.norm(xyz(one.rate_body_rad_s) - rate),
        )
        for one in found[0 : count[0]]
    ]
    return np.degrees(sorted(errors))


def test_one_root_is_the_true_motion():
    rng, best = np.random.default_rng(1), []
    for case in range(60):
        axes = random_rotation(rng).as_matrix()
        inertia = axes @ np.diag(rng.uniform(5, 10, 3)) @ axes.T
        wheel = random_direction(rng) * 0.2 * (case % 2)
        rate = random_direction(rng) * math.radians(0.03 * 100 ** rng.random())
        errors = solve(inertia, wheel, random_rotation(rng), rate, random_direction(rng), rng)
        assert 2 <= len(errors) <= 8
        best.append(errors[0])
    assert (np.max(best, axis=0) < 0.01).all()
    assert np.median(best, axis=0)[0] < 1e-4


@pytest.mark.parametrize("moments", [(5, 7, 9), (7, 7, 7)])
def test_a_field_along_a_principal_axis(moments):
    rng = np.random.default_rng(2)
    rate = np.radians([0.3, -0.2, 0.4])
    inertia = np.diag(np.array(moments, float))
    errors = solve(inertia, (0, 0.1, 0.05), random_rotation(rng), rate, (0, 0, 1), rng)
    assert (errors[0] < 1e-3).all()


def test_what_has_no_answer_gives_a_status():
    moving = [(1, 0.01 * t, 0) for t in T_S]
    assert track(moving[:4], T_S[:4])[0] == lib.FH_NO_SOLUTION
    assert track([(math.nan, 0, 0), *moving[1:]])[0] == lib.FH_BAD_INPUT
    body, still = track(moving)[1], track([(1, 0, 0)] * len(T_S))[1]
    out = ffi.new("fsw_dadmod_solution[8]"), ffi.new("int32_t *")
    inertia = np.diag([5.0, 7, 9]).tolist()
    assert lib.fsw_dadmod_solve(body, still, inertia, (0, 0, 0), *out) == lib.FH_NO_SOLUTION
    assert lib.fsw_dadmod_solve(body, body, inertia, (math.nan, 0, 0), *out) == lib.FH_BAD_INPUT
