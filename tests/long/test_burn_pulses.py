import pytest

import hil
from tests.support import fly

pytestmark = pytest.mark.long


def test_attitude_pulses_in_the_force_model_take_out_their_residuals(tmp_path):
    """Thrusters that all push one way, as GOES-8's did, against a large disturbance."""
    keys = {
        "duration_s": 12000,
        "spacecraft.dipole_a_m2": [20, -10, 15],
        "devices.thrusters.efficiency": 1,
        "ground_segment.burns": [{"t_s": 1e6, "rtn_m_s": [0, 1, 0]}],
        "commands": [{"t_s": 5 + n, "send": f"isolate {n}"} for n in (0, 1)],
    }
    fly(tmp_path, keys, "burn")
    job = tmp_path / "run-job.toml"
    modelled = hil.fit_orbit(job)
    job.write_text(job.read_text().replace('attitude_pulses = "run.mcap"', ""))
    ignored = hil.fit_orbit(job, overrides={"fit.reject_sigmas": 1000})
    print(modelled.residual_sigma, ignored.residual_sigma)
    assert modelled.converged and modelled.residual_sigma["range_rate_m_s"] < 0.004
    assert ignored.residual_sigma["range_rate_m_s"] > 2 * modelled.residual_sigma["range_rate_m_s"]
