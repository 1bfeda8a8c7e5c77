"""Process-noise tuning, on a sphere whose rate is a random walk of known strength."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.spatial.transform import Rotation

import hil
from hil.cli.calibrate import process_noise
from tests.support import fly

NOISE_NT, STEP_S = 50, 6


def record(folder, rate_noise_rad2_s3, stated_nt=NOISE_NT, seed=0, rows=250):
    rng = np.random.default_rng(seed)
    kicks = rng.normal(0, np.sqrt(rate_noise_rad2_s3 * STEP_S / 2), (2 * rows, 3))
    turns = [Rotation.random(rng=rng)]
    for rate in np.array([0.006, -0.004, 0.008]) + np.cumsum(kicks, axis=0):
        turns.append(turns[-1] * Rotation.from_rotvec(rate * STEP_S / 2))
    t_s = STEP_S * np.arange(rows)
    angle = 0.0022 * t_s
    reference = 3e4 * np.column_stack([np.sin(angle), np.cos(angle), 0.3 + 0 * angle])
    field = Rotation.concatenate(turns[:-1:2]).inv().apply(reference)
    table = np.column_stack([t_s, field + rng.normal(0, NOISE_NT, field.shape), reference])
    header = "t_s,bx_nT,by_nT,bz_nT,ref_x_nT,ref_y_nT,ref_z_nT"
    np.savetxt(folder / "record.csv", table, delimiter=",", header=header, comments="")
    craft = {"inertia_kg_m2": np.eye(3).tolist(), "sigma_nT": stated_nt}
    (folder / "craft.json").write_text(json.dumps(craft))
    return folder / "record.csv", folder / "craft.json"


@pytest.mark.parametrize("truth", [1e-12, 1e-10])
def test_a_known_process_noise_is_found(tmp_path, truth):
    table, craft = map(str, record(tmp_path, truth))
    text = CliRunner().invoke(process_noise, [table, "--spacecraft", craft]).stdout
    assert truth / 2 < tomllib.loads(text)["rate_noise_rad2_s3"] < truth * 2


@pytest.mark.parametrize(("stated_nt", "cause"), [(40, "noisier"), (100, "quieter")])
def test_a_misstated_sensor_matches_nothing(tmp_path, stated_nt, cause):
    with pytest.raises(hil.UndeterminedError, match=cause):
        hil.tune_process_noise(*record(tmp_path, 1e-12, stated_nt))


def test_a_short_record_is_refused(tmp_path):
    with pytest.raises(hil.UndeterminedError, match="too short"):
        hil.tune_process_noise(*record(tmp_path, 1e-12, rows=40))


def test_a_log_is_tuned_and_the_result_loads(tmp_path):
    fly(tmp_path, {"duration_s": 300}, "gyroless")
    found = hil.tune_process_noise(tmp_path)
    assert found.rate_noise_rad2_s3 < 1e-9  # nothing disturbs this plant much
    assert found.absorbed_share > 0.5
    scenario = hil.load_scenario(
        "gyroless", {"navigation.gyroless": tomllib.loads(found.as_toml())}
    )
    pasted = scenario.navigation.gyroless.rate_noise_rad2_s3
    assert pasted / found.rate_noise_rad2_s3 == pytest.approx(1, abs=0.01)
