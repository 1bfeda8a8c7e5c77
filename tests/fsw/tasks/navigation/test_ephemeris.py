import numpy as np
import pytest

import hil
from fsw.kernels import lib
from fsw.maths.rotation import angle_between, vec_of
from fsw.tasks.navigation.ephemeris import Ephemeris
from hil.scenario.flight_table import flight_config
from hil.space.frames import Instant
from tests.support import rotation, states


@pytest.mark.parametrize("epoch", ["2001-02-03", "2019-07-10T12:00", "2029-10-01"])
def test_onboard_sun_and_velocity_agree_with_erfa(epoch):
    scenario = hil.load_scenario("acquire", {"epoch": epoch})
    state = Ephemeris(flight_config(scenario)).state
    sun_m, earth_m_s = Instant.at(scenario.start).sun()
    assert np.degrees(angle_between(vec_of(state.sun_inertial), sun_m)) < 0.02
    onboard = np.subtract(vec_of(state.barycentric_velocity_m_s), vec_of(state.velocity_m_s))
    assert np.linalg.norm(onboard - earth_m_s) < 50


def test_onboard_orbit_is_near_the_truth_but_is_not_the_truth(default_run):
    last = states(default_run.out)[-1]
    ephemeris = Ephemeris(flight_config(hil.load_scenario("acquire")))
    ephemeris.step(int(last["t_ns"]))
    assert 50 < np.linalg.norm(vec_of(ephemeris.state.position_m) - last["true_position_m"]) < 8000
    field_t = vec_of(lib.fsw_ephemeris_field(ephemeris.state, int(last["t_ns"])))
    true_t = rotation(last["true_attitude_wxyz"]).apply(np.array(last["true_field_body_t"]))
    assert 1e-9 < np.linalg.norm(field_t - true_t) < 150e-9
