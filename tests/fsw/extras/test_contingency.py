"""The contingency kernels, against the paper's equations in its own body-frame form."""

import math

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from fsw.config.navigation import CONTINGENCY_KINDS
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import quat_of, vec_of
from tests.support import random_rotation, rotation, wxyz

S = 10**9
EYE = np.eye(3)
SV, SU, BIAS_SIGMA, START_SIGMA = 2e-5, 1e-7, 1e-5, 1e-3
SUN_SIGMA, FIELD_SIGMA, FIELD_T = 5e-4, 2e-3, 3e-5  # the sigmas are of unit vectors
P_EYE, P_SUN, A0 = 1e-8, 4e-8, 0.05
SUN, RATE = np.array([0.6, 0.0, 0.8]), np.array([0.004, -0.01, 0.006])
every_kind = pytest.mark.parametrize("kind", CONTINGENCY_KINDS)


def skew(v):
    return np.cross(EYE, v)


def unit(v):
    return v / np.linalg.norm(v)


def field_at(t_s):
    return unit(np.array([math.cos(0.02 * t_s), math.sin(0.02 * t_s), -0.2]))


class Kernel:
    def __init__(self, kind, attitude=None, slow=(0, 0, 0, 0)):
        models = [(0, 0, 0), (BIAS_SIGMA, SU, 0)]
        gyro = {"gyro_mount": (1, 0, 0, 0), "gyro_period_s": 1, "gyro_noise_rad_root_s": SV}
        self.reckoner = ffi.new("fsw_filter *", gyro | {"bias_model": models})
        settings = {"kind": CONTINGENCY_KINDS[kind], "reckoner": self.reckoner, "pair_s": 1.5}
        settings |= {"error_sigma": [0, BIAS_SIGMA, *slow], "field_memory_s": 20}
        gains = {"p_eye_rad2": P_EYE, "p_sun_rad2": P_SUN, "blend_gain": A0}
        self.state = ffi.new("fsw_contingency *", settings | gains)
        lib.fsw_contingency_reset(self.state)
        self.sensors = [
            ffi.new("fsw_contingency_sensor *", (((1, 0, 0, 0), sigma, block), sigma, sigma))
            for sigma, block in (
                (SUN_SIGMA, lib.FSW_SUN_BIAS),
                (FIELD_SIGMA * FIELD_T, lib.FSW_FIELD_BIAS),
            )
        ]
        self.gyro(0, RATE)
        if attitude is not None:
            fix = ffi.new("fh_fix *", (wxyz(attitude), (EYE * START_SIGMA**2).tolist()))
            assert lib.fsw_contingency_anchor(self.state, fix) == OK

    def gyro(self, t_s, rate):
        return lib.fsw_contingency_gyro(self.state, round(t_s * S), list(rate))

    def vector(self, is_field, t_s, measured, reference):
        length = FIELD_T if is_field else 1
        vectors = (list(measured * length), list(reference * length), list(SUN))
        sensor = self.sensors[is_field]
        return lib.fsw_contingency_vector(self.state, sensor, round(t_s * S), *vectors)

    def estimate(self, t_s, max_sigma=1):
        out = ffi.new("fsw_estimate *")
        self.status = lib.fsw_contingency_estimate(self.state, round(t_s * S), max_sigma, out)
        self.sigma = np.array(vec_of(out.sigma_body_rad))
        self.bias = np.array(vec_of(out.gyro_bias_body_rad_s))
        return rotation(quat_of(out.attitude))


class Paper:
    """Each method takes one cycle's (measured, reference, variance), the Sun first."""

    def __init__(self, attitude):
        self.q, self.b = attitude, np.zeros(3)
        self.p = np.diag([START_SIGMA**2 / 4] * 3 + [BIAS_SIGMA**2] * 3)
        self.pa, self.pc, self.pb = START_SIGMA**2, 0, BIAS_SIGMA**2

    def propagate(self, gyro):
        self.w = gyro - self.b
        self.q *= Rotation.from_rotvec(self.w)

    def turn(self, half):
        self.q *= Rotation.from_quat([*half, 1])

    def full(self, seen):
        f = np.block([[-skew(self.w), -EYE / 2], [0 * EYE, 0 * EYE]])
        noise = np.diag([SV**2 / 4] * 3 + [SU**2] * 3)
        loan = expm(np.block([[-f, noise], [0 * f, f.T]]))
        phi = loan[6:, 6:].T
        self.p = phi @ self.p @ phi.T + phi @ loan[:6, 6:]
        for measured, reference, r in seen:
            predicted = self.q.inv().apply(reference)
            h = np.hstack([2 * skew(predicted), 0 * EYE])
            k = self.p @ h.T @ np.linalg.inv(h @ self.p @ h.T + r * EYE)
            dx = k @ (measured - predicted)
            self.p = (np.eye(6) - k @ h) @ self.p
            self.turn(dx[:3])
            self.b = self.b + dx[3:]

    def isotropic(self, seen):
        self.pa += -2 * self.pc + self.pb + SV**2 + SU**2 / 3
        self.pc -= self.pb + SU**2 / 2
        self.pb += SU**2
        for measured, reference, r in seen:
            z = np.cross(measured, self.q.inv().apply(reference))
            ka, kb = self.pa / (self.pa + r), self.pc / (self.pa + r)
            self.pa, self.pc, self.pb = r * ka, r * kb, self.pb - kb * self.pc
            self.turn(ka * z / 2)
            self.b = self.b + kb * z

    def angles_only(self, seen):
        al, s = np.zeros(3), self.q.inv().apply(SUN)
        for measured, reference, r in seen:
            u = self.q.inv().apply(reference)
            z = np.cross(measured, u) - (EYE - np.outer(u, u)) @ al
            p = P_EYE * EYE + P_SUN * np.outer(s, s)
            al = al + (P_EYE / (r + P_EYE) * z if reference is SUN else p @ z / r)
        self.turn(al / 2)

    def blend(self, seen, solve):
        if len(seen) == 2:
            measured, reference, r = map(np.array, zip(*seen, strict=True))
            a = A0 * (1 - (measured[0] @ measured[1]) ** 2)
            old, new = self.q.as_quat(), solve(measured, reference, r).as_quat()
            self.q = Rotation.from_quat((1 - a) * old + a * np.sign(old @ new) * new)

    def triad(self, seen):
        def axes(u, v):
            m = unit(np.cross(u, v))
            return np.column_stack([u, m, np.cross(u, m)])

        self.blend(seen, lambda body, ref, _: Rotation.from_matrix(axes(*ref) @ axes(*body).T))

    def quest(self, seen):
        self.blend(seen, lambda body, ref, r: Rotation.align_vectors(ref, body, 1 / r)[0])


@every_kind
def test_follows_the_published_equations(kind):
    rng = np.random.default_rng(1)
    truth = random_rotation(rng)
    start = truth * Rotation.from_rotvec([1e-3, -1e-3, 5e-4])
    kernel, paper, unaided = Kernel(kind, start), Paper(start), Paper(start)
    for t_s in range(1, 150):
        truth *= Rotation.from_rotvec(RATE)
        gyro = RATE + BIAS_SIGMA + rng.normal(0, SV, 3)
        kernel.gyro(t_s, gyro)
        seen = []
        sources = [(SUN, SUN_SIGMA), (field_at(t_s), FIELD_SIGMA)]
        for reference, sigma in sources[t_s > 110 :]:
            measured = unit(truth.inv().apply(reference) + rng.normal(0, sigma, 3))
            assert kernel.vector(reference is not SUN, t_s, measured, reference) == OK
            seen.append((measured, reference, sigma**2))
        paper.propagate(gyro)
        unaided.propagate(gyro)
        getattr(paper, kind.replace("-", "_"))(seen)
        # The full filter's two forms take different steps through time; the rest is rounding.
        limit = {"full": 4e-6, "angles-only": 1e-7}.get(kind, 1e-10)
        assert (kernel.estimate(t_s).inv() * paper.q).magnitude() < limit
    assert (unaided.q.inv() * paper.q).magnitude() > 1e-3
    assert kernel.bias == pytest.approx(paper.b, abs=1e-7)
    if kind == "full":
        assert kernel.sigma == pytest.approx(2 * np.sqrt(np.diag(paper.p)[:3]), rel=0.01)


@every_kind
def test_sigma_is_the_spread_of_the_errors(kind):
    """With every error that the gains ignore, drawn from its own model."""
    rng, scaled, steps = np.random.default_rng(2), [], 25
    slow = scale, model, field_bias, sun_bias = 2e-3, 2e-3 * FIELD_T, 1e-3 * FIELD_T, 1e-3
    truths = Rotation.from_rotvec(np.outer(range(steps + 1), RATE))
    to_body, kept = truths.inv().as_matrix(), 20 / 21
    fields = [field_at(t_s) for t_s in range(steps + 1)]
    for _ in range(150):
        kernel = Kernel(kind, Rotation.from_rotvec(rng.normal(0, START_SIGMA, 3)), slow)
        drift = rng.normal(0, BIAS_SIGMA, 3) + rng.normal(0, scale, 3) * np.linalg.norm(RATE)
        wrong, offset = rng.normal(0, [[model], [field_bias]], (2, 3)) / FIELD_T
        sun_offset = rng.normal(0, sun_bias, 3)
        for t_s, noise in enumerate(rng.normal(size=(steps, 4, 3)), 1):
            wrong = kept * wrong + noise[0] * model / FIELD_T * math.sqrt(1 - kept**2)
            kernel.gyro(t_s, RATE + drift + SV * noise[1])
            kernel.vector(False, t_s, to_body[t_s] @ SUN + sun_offset + SUN_SIGMA * noise[2], SUN)
            measured = to_body[t_s] @ (fields[t_s] + wrong) + offset + FIELD_SIGMA * noise[3]
            kernel.vector(True, t_s, measured, fields[t_s])
        error = (truths[steps].inv() * kernel.estimate(steps)).as_rotvec()
        scaled.append(error / kernel.sigma)
    assert np.sqrt(np.mean(np.square(scaled), axis=0)) == pytest.approx([1, 1, 1], abs=0.18)


@every_kind
def test_starts_from_nothing_and_uses_each_samples_own_time(kind):
    start, kernel = random_rotation(np.random.default_rng(3)), Kernel(kind)
    assert lib.fsw_contingency_start(kernel.state, 0.2) == lib.FH_NO_SOLUTION
    for t_s in range(1, 30):
        kernel.gyro(t_s, RATE)
        for is_field, age_s in ((False, 0.9), (True, 0.2)):
            reference = field_at(t_s) if is_field else SUN
            truth = start * Rotation.from_rotvec(RATE * (t_s - age_s))
            status = kernel.vector(is_field, t_s - age_s, truth.inv().apply(reference), reference)
            assert status == (OK if kernel.state.started else lib.FH_NO_SOLUTION)
        lib.fsw_contingency_start(kernel.state, 0.2)
    truth = start * Rotation.from_rotvec(RATE * 29.5)
    assert (kernel.estimate(29.5).inv() * truth).magnitude() < 1e-8
    assert kernel.status == OK


@every_kind
def test_one_fixed_vector_leaves_an_axis_unknown(kind):
    kernel = Kernel(kind, Rotation.identity())
    for t_s in range(1, 1500):
        kernel.gyro(t_s, [0, 0, 0])
        assert kernel.vector(False, t_s, SUN, SUN) == OK
    kernel.estimate(t_s, max_sigma=0.01)
    assert kernel.status == lib.FH_NO_SOLUTION


@every_kind
def test_bad_samples_get_a_status_and_change_nothing(kind):
    kernel, nan = Kernel(kind, Rotation.identity()), np.full(3, math.nan)
    before = ffi.buffer(kernel.state)[:], ffi.buffer(kernel.reckoner)[:]
    assert kernel.vector(False, 0, unit(SUN + np.array([0, 0.02, 0])), SUN) == lib.FH_REJECTED
    assert kernel.vector(False, 0, -SUN, SUN) == lib.FH_REJECTED
    assert kernel.vector(True, 0, 1.1 * SUN, SUN) == lib.FH_REJECTED
    assert kernel.vector(True, 0, 0 * SUN, SUN) == lib.FH_REJECTED
    assert kernel.vector(True, 0, nan, SUN) == lib.FH_BAD_INPUT
    assert kernel.vector(True, 0, SUN, 0 * SUN) == lib.FH_BAD_INPUT
    assert kernel.vector(False, 60, SUN, SUN) == lib.FH_OUT_OF_RANGE
    assert kernel.gyro(1, nan) == lib.FH_BAD_INPUT
    assert kernel.gyro(0, RATE) == lib.FH_OUT_OF_RANGE
    assert lib.fsw_contingency_anchor(kernel.state, ffi.new("fh_fix *")) == lib.FH_BAD_INPUT
    assert (ffi.buffer(kernel.state)[:], ffi.buffer(kernel.reckoner)[:]) == before


@pytest.mark.parametrize("kind", ["triad", "quest"])
def test_parallel_vectors_move_nothing(kind):
    kernel = Kernel(kind, Rotation.identity())
    for is_field in (False, True):
        assert kernel.vector(is_field, 0, unit(SUN + 1e-3), SUN) == OK
    assert kernel.estimate(0).magnitude() == 0
