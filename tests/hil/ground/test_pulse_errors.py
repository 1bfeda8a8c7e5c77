import numpy as np
import pytest

from fsw.inputs.settings import validate
from hil.ground.batch.fit import fit_batch
from hil.ground.dynamics.observations import Kind
from hil.ground.dynamics.propagator import Maneuver
from hil.ground.job.model import Job
from hil.ground.problem.problem import Problem
from hil.ground.problem.simulate import measured, simulate


def test_the_pulses_errors_add_what_refitting_with_each_one_wrong_shows():
    guess = {
        "epoch": "2024-01-01T00:00:00",
        "position_m": [7e6, 0, 0],
        "velocity_m_s": [0, 6000, 4500],
    }
    table = {
        "guess": guess,
        "sigma": {"position_m": 1},
        "forces": {"gravity_degree": 2, "sun_moon": False},
    }
    job = validate(Job, table | {"prior": {"attitude_pulse_share": 0.1}}, "test")
    data = simulate(job, np.arange(-3000, 3001, 100.0), (Kind.X, Kind.Y, Kind.Z), None)
    pulses = [Maneuver(t, t, np.array([0, 0.003, 0.004]), inertial=True) for t in (1450, -950, 450)]

    def fitted(known, flown):
        truth = Problem(job, data, known=flown)
        return fit_batch(
            Problem(job, measured(truth, truth.trajectory(truth.nominal), None), known=known)
        )

    right, shifts = fitted(pulses, pulses), []
    for k, pulse in enumerate(pulses):
        for error in 0.1 * 0.005 * np.eye(3):
            wrong = pulse._replace(change_m_s=pulse.change_m_s + error)
            shifts.append((fitted(pulses, [*pulses[:k], wrong, *pulses[k + 1 :]]).x - right.x)[:6])
    added = right.covariance - fitted([], []).covariance
    assert np.diag(added) == pytest.approx(np.square(shifts).sum(axis=0), rel=0.02)
