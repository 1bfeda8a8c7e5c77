"""`hil attitude` on recordings with a mistake in them, each beside its healthy twin."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from hil.analysis.attitude.axes import AS_GIVEN, weigh_orders
from hil.analysis.attitude.fit import fit_recording
from hil.analysis.attitude.inputs import read_recording, read_spacecraft
from tests.support import ROOT, invoke, rotation
from tests.support.tumbles import random_tumble, sense, sense_real, write_recording

CASES = ROOT.parent / "shared" / "cases" / "magnetometer"


@cache
def tumble():
    return random_tumble(np.random.default_rng(4), 1.5, 1600, 5.0)


def readings():
    return sense(np.random.default_rng(2), tumble(), 100)


def test_a_healthy_recording_in_a_disturbed_field_is_valid_and_honest(tmp_path):
    real = sense_real(np.random.default_rng(2), tumble(), 5)
    history = hil.estimate_attitude(*write_recording(tmp_path, tumble(), real, 5))
    errors_rad = (rotation(history.attitude_wxyz) * tumble().attitude.inv()).magnitude()
    assert (history.notes, history.axes_not_excluded) == ([], [])
    assert history.valid[history.t_s >= 700].mean() > 0.95
    assert (errors_rad < 4 * np.linalg.norm(history.sigma_body_rad, axis=1))[history.valid].all()


def test_exchanged_columns_are_refused_and_the_order_is_named(tmp_path):
    file, craft = write_recording(tmp_path, tumble(), readings()[:, [1, 0, 2]], 100)
    done = invoke("attitude", file, "--spacecraft", craft, "--csv", tmp_path / "out.csv")
    assert done.returncode == 2
    assert "read as (by, bx, bz)." in done.stderr
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.skipif(not CASES.is_dir(), reason=f"the reference cases are not in {CASES}")
def test_a_reversed_axis_is_found_even_where_a_false_attitude_holds_throughout(tmp_path):
    rows = np.loadtxt(CASES / "sampex.csv", delimiter=",", skiprows=1) * [1, 1, 1, -1, 1, 1, 1]
    header = (CASES / "sampex.csv").read_text().partition("\n")[0]
    np.savetxt(tmp_path / "field.csv", rows, delimiter=",", header=header, comments="")
    with pytest.raises(hil.InputError, match=r"left-handed.* read as \(bx, by, -bz\)"):
        hil.estimate_attitude(tmp_path / "field.csv", CASES / "sampex.json")


def test_half_turns_about_principal_axes_are_said_to_be_possible(tmp_path):
    moments, axes = np.linalg.eigh(tumble().inertia)
    axes *= np.linalg.det(axes)
    principal = replace(tumble(), inertia=np.diag(moments))
    file, craft = write_recording(tmp_path, principal, readings() @ axes, 100)
    done = invoke("attitude", file, "--spacecraft", craft, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["notes"]) == (0, [])
    assert set(result["axes_not_excluded"]) == {
        "(bx, -by, -bz)",
        "(-bx, by, -bz)",
        "(-bx, -by, bz)",
    }


def test_the_backward_trial_follows_a_changing_wheel(tmp_path):
    # A wheel spins up about a principal axis. Only turns about that axis change nothing.
    t_s = tumble().t_s
    truth = Rotation.from_rotvec(np.outer(-2e-4 * t_s**2 / 2 / 9, [0, 0, 1]))
    body = replace(tumble(), inertia=np.diag([5.0, 7, 9]))
    file, craft = write_recording(tmp_path, body, truth.inv().apply(body.field_t), 100)
    recording = replace(read_recording(file, 100), wheel_body_n_m_s=np.outer(2e-4 * t_s, [0, 0, 1]))
    craft = read_spacecraft(craft)
    costs = weigh_orders(recording, craft, fit_recording(recording, craft))
    assert costs[AS_GIVEN] < 1
    turns = [order for order, cost in costs.items() if cost < 20 and not order.left_handed]
    assert [order.matrix[2, 2] for order in turns] == [1] * 4


def test_a_clock_offset_is_status_1_and_is_measured(tmp_path):
    late = replace(tumble(), t_s=tumble().t_s[:-12], field_t=tumble().field_t[:-12])
    file, craft = write_recording(tmp_path, late, readings()[12:], 100)
    done = invoke("attitude", file, "--spacecraft", craft)
    assert done.returncode == 1
    assert 50 < float(done.stderr.split("runs about ")[1].split(" s ahead")[0]) < 70


@pytest.mark.parametrize(
    ("noise_nt", "scale", "cause"), [(55, 1, "times their predicted size"), (100, 1.1, "inertia")]
)
def test_a_fit_that_its_own_residuals_contradict_is_not_valid(tmp_path, noise_nt, scale, cause):
    told = replace(tumble(), inertia=tumble().inertia * np.outer([1, 1, scale], [1, 1, scale]))
    history = hil.estimate_attitude(*write_recording(tmp_path, told, readings(), noise_nt))
    assert history.reason.startswith("the data contradict the fit")
    assert cause in history.reason
    assert not (history.valid | history.rate_valid).any()
