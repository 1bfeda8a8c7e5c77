"""`hil attitude`: the three reference cases, the optional columns, and bad files."""

import json
import math
from functools import cache

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import hil
from tests.support import ROOT, invoke, rotation
from tests.support.tumbles import random_tumble, sense

CASES = ROOT.parent / "shared" / "cases" / "magnetometer"
HEADER = "t_s,bx_nT,by_nT,bz_nT,ref_x_nT,ref_y_nT,ref_z_nT"


@cache
def sample(damp_from_s=math.inf):
    rng = np.random.default_rng(1)
    tumble = random_tumble(rng, 1.5, 600, 2.0, damp_from_s=damp_from_s)
    fields = sense(rng, tumble, 100) * 1e9, tumble.field_t * 1e9
    return tumble, np.column_stack([tumble.t_s, *fields])


def write(folder, rows, header=HEADER, **keys):
    craft = {"inertia_kg_m2": sample()[0].inertia.ravel().tolist(), "sigma_nT": 100} | keys
    (folder / "craft.json").write_text(json.dumps(craft))
    np.savetxt(folder / "field.csv", rows, delimiter=",", header=header, comments="")
    return folder / "field.csv", folder / "craft.json"


def errors_deg(history, truth):
    return np.degrees((rotation(history.attitude_wxyz) * truth.inv()).magnitude())


@pytest.mark.skipif(not CASES.is_dir(), reason=f"the reference cases are not in {CASES}")
@pytest.mark.parametrize(
    ("name", "method"),
    [("sampex", "bank"), ("tumble", "bank"), ("cubesat", "bank"), ("sampex", "rtsf")],
)
def test_the_reference_cases_meet_the_papers_claim(name, method):
    history = hil.estimate_attitude(CASES / f"{name}.csv", CASES / f"{name}.json", filter=method)
    truth = np.loadtxt(CASES / f"{name}.truth.csv", delimiter=",", skiprows=1)
    truth = truth[truth[:, 0] >= 700]
    rows = np.searchsorted(history.t_s, truth[:, 0])
    turns = rotation(history.attitude_wxyz[rows]) * rotation(truth[:, 1:5]).inv()
    rates = np.linalg.norm(history.rate_body_rad_s[rows] - truth[:, 5:], axis=1)
    attitude_deg, rate_deg_s = np.degrees(np.percentile([turns.magnitude(), rates], 95, axis=1))
    print(f"\n{name}, {method}: {attitude_deg:.2f} deg, {rate_deg_s:.4f} deg/s")
    assert history.valid[history.t_s >= 700].all()
    assert history.notes == []
    assert attitude_deg < 1.5
    assert rate_deg_s < 0.01


def test_the_command_writes_a_row_for_every_time(tmp_path):
    tumble, rows = sample()
    rows = rows.copy()
    rows[50:55, 1:4] = 0
    file, craft = write(tmp_path, rows)
    out, plot = tmp_path / "out.csv", tmp_path / "out.png"
    done = invoke("attitude", file, "--spacecraft", craft, "--csv", out, "--plot", plot, "--json")
    assert done.returncode == 0
    assert out.read_text().startswith("t_s,valid,qw,qx,qy,qz,wx,wy,wz,")
    table, result = np.loadtxt(out, delimiter=",", skiprows=1), json.loads(done.stdout)
    assert (table[:, 0] == tumble.t_s).all()
    assert (result["rows_valid"], result["samples_rejected"]) == (table[:, 1].sum(), 5)
    assert (rotation(table[-1, 2:6]) * tumble.attitude[-1].inv()).magnitude() < 0.02
    assert table[-1, 6:9] == pytest.approx(tumble.rate[-1], abs=2e-4)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_never_valid_is_status_1_with_the_reason(tmp_path):
    file, craft = write(tmp_path, sample()[1][:20])
    done = invoke("attitude", file, "--spacecraft", craft, "--csv", tmp_path / "out.csv")
    assert done.returncode == 1
    assert "never valid: the recording is too short" in done.stderr
    assert len((tmp_path / "out.csv").read_text().splitlines()) == 21


def test_no_row_depends_on_a_later_one(tmp_path):
    whole, part = (hil.estimate_attitude(*write(tmp_path, sample()[1][:n])) for n in (None, 150))
    assert (whole.attitude_wxyz[:150] == part.attitude_wxyz).all()
    assert (whole.valid[:150] == part.valid).all()


def test_order_repeats_and_the_clocks_origin_change_nothing(tmp_path):
    rows = sample()[1]
    mixed = np.random.default_rng(0).permutation(np.vstack([rows, rows[::7]]))
    mixed[:, 0] += 1.7e9
    plain, other = (hil.estimate_attitude(*write(tmp_path, table)) for table in (rows, mixed))
    assert plain.valid[-1]
    assert (plain.attitude_wxyz == other.attitude_wxyz).all()


def test_left_handed_readings_are_refused(tmp_path):
    rng = np.random.default_rng(1)
    tumble = random_tumble(rng, 1, 2400, 5.0)
    mirrored_nt = sense(rng, tumble, 100) * [1e9, -1e9, 1e9]
    rows = np.column_stack([tumble.t_s, mirrored_nt, tumble.field_t * 1e9])
    files = write(tmp_path, rows, inertia_kg_m2=tumble.inertia.tolist())
    with pytest.raises(hil.InputError, match="look left-handed"):
        hil.estimate_attitude(*files)


def test_a_bias_is_noted_unless_it_is_declared(tmp_path):
    rows = sample()[1]
    assert hil.estimate_attitude(*write(tmp_path, rows)).notes == []
    biased = rows + np.array([0, 150, -100, 100, 0, 0, 0])
    file, craft = write(tmp_path, biased, gyroless={"slow_field_sigma_nt": 0})
    assert "shows a bias" in invoke("attitude", file, "--spacecraft", craft).stderr
    declared = write(tmp_path, biased, gyroless={"slow_field_sigma_nt": 150})
    assert hil.estimate_attitude(*declared).notes == []


def test_rejected_sun_vectors_leave_no_row_valid(tmp_path):
    tumble, rows = sample()
    suns = np.tile([0.6, 0, 0.8], (len(rows), 1))
    more = [name.format(a) for name in ("sun_{}", "sun_ref_{}") for a in "xyz"]
    seen = tumble.attitude.inv().apply(suns) * np.where(tumble.t_s < 400, 1, -1)[:, None]
    rows = np.hstack([rows, seen, suns])
    history = hil.estimate_attitude(*write(tmp_path, rows, ",".join([HEADER, *more])))
    assert "Sun vectors were rejected" in history.reason
    assert not history.valid.any()


def test_a_torque_column_is_used(tmp_path):
    tumble, rows = sample(400)
    torque = (tumble.impulse + np.roll(tumble.impulse, -1, axis=0)) / 4
    header, told = HEADER + ",torque_x_nm,torque_y_nm,torque_z_nm", {"torque_sigma": 0.15}
    files = write(tmp_path, np.hstack([rows, torque]), header, gyroless=told)
    history = hil.estimate_attitude(*files)
    assert history.searches == 1
    assert history.rate_valid[100:].all()
    assert np.degrees(np.abs(history.rate_body_rad_s - tumble.rate)[100:]).max() < 0.1
    untold = hil.estimate_attitude(*write(tmp_path, rows))
    assert untold.searches > 1 and "a valid solution was lost" in untold.notes[0]


def test_sun_and_wheel_columns_are_used(tmp_path):
    # A wheel spins up about a principal axis, so the body turns the other way.
    t_s, field_nt = sample()[1][:, 0], sample()[1][:, 4:]
    truth = Rotation.from_rotvec(np.outer(-2e-4 * t_s**2 / 2 / 9, [0, 0, 1]))
    suns = np.tile([0.6, 0, 0.8], (len(t_s), 1))
    seen = truth.inv().apply(suns) * (t_s < 500)[:, None]
    wheel = np.outer(2e-4 * t_s, [0, 0, 1])
    rows = np.column_stack([t_s, truth.inv().apply(field_nt), field_nt, seen, suns, wheel])
    more = [name.format(a) for name in ("sun_{}", "sun_ref_{}", "wheel_{}_nms") for a in "xyz"]
    inertia = np.diag([5, 7, 9]).tolist()
    files = write(tmp_path, rows, ",".join([HEADER, *more]), inertia_kg_m2=inertia)
    history = hil.estimate_attitude(*files)
    assert history.valid[70:].all()
    assert errors_deg(history, truth)[70:].max() < 0.2


@pytest.mark.parametrize(
    ("scale", "cause"),
    [
        ([1, 1e-3, 1e-3, 1e-3, 1, 1, 1], "0.001 times the reference; is it in microtesla"),
        ([1, 1, 1, 1, 1e-9, 1e-9, 1e-9], "reference field is about .* is it in tesla"),
        ([1, *[1e-2] * 6], "is it in milligauss"),
        ([1000, *[1] * 6], "t_s steps by 2000"),
        ([1 / 60, *[1] * 6], "t_s must be in seconds"),
        ([0, *[1] * 6], "lines 2 and 3 repeat the time 0 s with different values"),
        ([1, 0, 0, 0, 1, 1, 1], "no row has both"),
        ([1, math.nan, *[1] * 5], "line 2: bx_nT is 'nan'"),
    ],
)
def test_bad_values_are_named(tmp_path, scale, cause):
    with pytest.raises(hil.InputError, match=cause):
        hil.estimate_attitude(*write(tmp_path, sample()[1] * scale), csv=tmp_path / "out.csv")
    assert not (tmp_path / "out.csv").exists()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"header": HEADER.replace("by_nT", "other")}, "field.csv: the header has no column by_nT"),
        ({"header": HEADER.replace("t_s", "when")}, "no header with the columns t_s"),
        ({"sigma_nT": 0}, "craft.json: sigma_nT"),
        ({"inertia_kg_m2": [1, 0, 0, 0, 1, 0, 0, 0, 5]}, "inertia_kg_m2: impossible inertia"),
        ({"wheel_momentum": [0, 0, 1]}, "did you mean 'wheel_momentum_nms'"),
    ],
)
def test_bad_headers_and_keys_are_named(tmp_path, change, cause):
    with pytest.raises(hil.InputError, match=cause):
        hil.estimate_attitude(*write(tmp_path, sample()[1], **change))


def test_an_input_is_never_overwritten(tmp_path):
    file, craft = write(tmp_path, sample()[1])
    with pytest.raises(hil.InputError, match="also an input"):
        hil.estimate_attitude(file, craft, csv=file)
