"""Each form of a scenario's `orbit`, and runs after the field's and the Earth's tables end."""

import math
import shlex
import shutil
import tomllib
from datetime import UTC, datetime, timedelta

import erfa
import numpy as np
import pytest
import tomli_w

import hil
from fsw.config.table import FlightConfig
from fsw.inputs.settings import validate
from fsw.maths import harmonics
from fsw.maths.rotation import vec_of
from fsw.maths.tables import read_table
from hil.bench.plant import Plant
from hil.builds.build import Build
from hil.campaign.plan import Plan
from hil.ground.dynamics.earth import Earth
from hil.ground.dynamics.times import from_datetime
from hil.ground.files import OrbitManeuver, write_oem, write_opm
from hil.hardware.serve import _one_device
from hil.scenario import built_in
from hil.scenario.identity import inputs_of
from tests.support import invoke, rotation, states

SHORT = {
    "duration_s": 10,
    "devices.tracker.output": "solution",
    "knowledge": {},
    "checks": {"frames": {"counter": "frames_ok", "min": 1}},
}
START = datetime(2031, 3, 20, 12, tzinfo=UTC)
START_NS = from_datetime(START)
TLE = hil.load_scenario("acquire").orbit.tle
SPEED_M_S = math.sqrt(3.986004415e14 / 7e6)
STATE = np.array([0, 7e6, 0, 0, 0, SPEED_M_S])
ELEMENTS = {
    "semi_major_axis_m": 7e6,
    "eccentricity": 0,
    "inclination_deg": 90,
    "node_deg": 90,
    "perigee_deg": 0,
    "mean_anomaly_deg": 0,
}
BY_ELEMENTS = {"orbit.elements": ELEMENTS}
BY_STATE = {"orbit.position_m": [0, 7e6, 0], "orbit.velocity_m_s": [0, 0, SPEED_M_S]}
ALTITUDE, NODE_TIME = (f"orbit.sun_synchronous.{k}" for k in ("altitude_m", "ascending_node_time"))
BY_SUN = {ALTITUDE: 525e3, NODE_TIME: "10:30"}


def load(keys, source="acquire"):
    return hil.load_scenario(source, SHORT | {"epoch": START} | keys)


def state_of(scenario):
    return np.concatenate(scenario.start_state())


def saved(folder, file, **tables):
    """A scenario in `folder`, with its orbit in that file and no epoch."""
    table = tomllib.loads(hil.scenario_text("acquire")) | {"orbit": {"file": file}}
    (folder / "it.toml").write_text(tomli_w.dumps(table | {"dispersions": {}} | tables))
    return folder / "it.toml"


@pytest.mark.parametrize("keys", [BY_ELEMENTS, BY_STATE])
def test_the_plant_the_flight_table_and_a_served_device_start_from_the_state(keys):
    scenario = load(keys)
    assert scenario.orbit.tle is None
    told = tomllib.loads(hil.table_text(scenario))["orbit"]
    assert told["position_m"] + told["velocity_m_s"] == pytest.approx(STATE, abs=1e-6)
    for flown in (scenario, _one_device("vn100", scenario)):
        assert vec_of(Plant(flown).at(0).truth.motion.position_m) == pytest.approx(
            STATE[:3], abs=1e-6
        )


def test_a_form_replaces_another_and_a_part_changes_its_own():
    assert load(BY_SUN | BY_ELEMENTS).orbit == load(BY_ELEMENTS).orbit
    assert load(BY_STATE | {"orbit.tle": TLE, "epoch": None}).orbit.position_m is None
    higher = load({"orbit": {"elements": ELEMENTS}, "orbit.elements.semi_major_axis_m": 8e6})
    assert state_of(higher)[1] == pytest.approx(8e6)


def test_a_form_replaces_that_of_the_scenario_it_is_based_on(tmp_path, monkeypatch):
    (tmp_path / "acquire.toml").write_text(hil.scenario_text("acquire"))
    orbit = 'sun_synchronous = { altitude_m = 5e5, ascending_node_time = "10:30" }'
    (tmp_path / "later.toml").write_text(f'based_on = "acquire"\n[orbit]\n{orbit}\n')
    monkeypatch.setattr(built_in, "_FOLDER", tmp_path)
    for table in (built_in.scenario_table("later"), tomllib.loads(hil.scenario_text("later"))):
        assert table["orbit"] == tomllib.loads(orbit)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"orbit": {}}, "orbit: give exactly one of .* it has none"),
        ({"orbit": {"tle": TLE, "elements": ELEMENTS}}, "it has tle and elements"),
        ({"orbit": {"tle": TLE, "file": "gone"}}, "it has tle and file"),
        ({"orbit.file": 5}, "orbit.file: expected a file's name"),
        ({"orbit.file": "gone.opm"}, "orbit.file: .*gone.opm: No such file"),
        ({"orbit.position_m": [7e6, 0, 0]}, "orbit.velocity_m_s: missing"),
        (BY_SUN | {"epoch": None}, "epoch: missing; orbit.sun_synchronous needs"),
        (BY_SUN | {ALTITUDE: 525}, "altitude_m: .* in the atmosphere; is it in metres"),
        (BY_SUN | {ALTITUDE: 6000e3}, "altitude_m: no circular orbit at 6000 km is Sun-sync"),
        (BY_SUN | {NODE_TIME: "24:30"}, "ascending_node_time: expected a local time"),
        (BY_SUN | {NODE_TIME: 10.5}, "ascending_node_time: expected a local time"),
        (BY_SUN | {"epoch": "2040-12-31T23:59:55Z"}, "to the end of 2040"),
        (BY_STATE | {"orbit.position_m": [0, 0, 0]}, "inside the Earth; are the lengths in metres"),
        (BY_STATE | {"orbit.position_m": [0, 6.45e6, 0]}, "starts at 72 km, in the atmosphere"),
        (BY_STATE | {"orbit.velocity_m_s": [0, 0, 7.5]}, "perigee .* is the velocity in m/s"),
        (BY_STATE | {"orbit.velocity_m_s": [0, 0, 11e3]}, "not bound .* there is 10672 m/s"),
        (BY_STATE | {"orbit.velocity_m_s": [0, 0, 10670]}, "not bound .* the Sun takes over"),
        (
            {"orbit.elements": ELEMENTS | {"eccentricity": 0.08, "mean_anomaly_deg": 180}},
            "orbit.elements: the orbit's perigee is at 62 km, in the atmosphere",
        ),
    ],
)
def test_an_orbit_that_cannot_be_flown_is_refused(keys, message):
    with pytest.raises(hil.InputError, match=message):
        load(keys)


def test_a_tle_in_a_file_is_found_from_the_scenarios_folder(tmp_path):
    (tmp_path / "a.txt").write_text("\n".join(["NAME", *TLE]))
    scenario = hil.load_scenario(saved(tmp_path, "other.txt"), {"orbit.file": "a.txt"})
    assert (scenario.orbit, scenario.epoch) == (hil.load_scenario("acquire").orbit, None)


@pytest.mark.parametrize("frame", ["GCRF", "EME2000", "ITRF"])
def test_an_opm_gives_the_state_and_the_epoch(tmp_path, frame):
    state, date = STATE.reshape(2, 3), erfa.dtf2d("TT", 2031, 3, 20, 12, 1, 9.184)
    if frame == "ITRF":
        ut1 = erfa.dtf2d("UT1", 2031, 3, 20, 12, 0, 0)
        state = state @ erfa.c2t06a(*date, *ut1, 0, 0).T
        state[1] -= np.cross([0, 0, 7.292115147e-5], state[0])
    elif frame == "EME2000":
        state = state @ erfa.bp06(*date)[0].T
    write_opm(tmp_path / "a.opm", frame, START_NS, state.reshape(6))
    scenario = hil.load_scenario(saved(tmp_path, "a.opm"))
    assert (scenario.start, scenario.orbit_file_notes) == (START, ())
    assert state_of(scenario) == pytest.approx(STATE, abs=0.01)


def test_a_files_state_is_carried_to_the_epoch_as_the_plant_flies_it(tmp_path):
    forces = {"gravity_degree": 21, "drag": False, "radiation": False}
    plant, flown = Plant(load(BY_STATE | {"environment": forces})), []
    for t_s in range(601):
        plant.advance(t_s * 10**9)
        motion = plant.at(t_s * 10**9).truth.motion
        flown.append([*vec_of(motion.position_m), *vec_of(motion.velocity_m_s)])
    times_ns = START_NS + 10**9 * np.arange(0, 601, 60)
    write_oem(tmp_path / "a.oem", "GCRF", times_ns, flown[::60])
    write_opm(tmp_path / "a.opm", "GCRF", int(times_ns[-1]), flown[-1])
    # The plant lacks the Sun's and Moon's 2e-6 m/s^2, which is 0.2 m in 410 s.
    for name, note in (("a.oem", "flies on from there"), ("a.opm", "carried 410 s")):
        keys = {"orbit.file": str(tmp_path / name), "epoch": START + timedelta(seconds=190)}
        scenario = load(keys)
        assert state_of(scenario) == pytest.approx(flown[190], abs=0.2)
        assert note in scenario.orbit_file_notes[0]
        with pytest.raises(hil.InputError, match="days from its nearest state"):
            load(keys | {"epoch": START + timedelta(days=8)})


def test_a_maneuver_is_never_passed_over_in_silence(tmp_path):
    burn = OrbitManeuver(START_NS + 100 * 10**9, 10.0, (0, 1, 0), delta_mass_kg=-0.1)
    write_opm(tmp_path / "a.opm", "GCRF", START_NS, STATE, maneuvers=[burn])
    keys = {"orbit.file": str(tmp_path / "a.opm")}
    assert "not its maneuvers" in load(keys).orbit_file_notes[0]
    with pytest.raises(hil.InputError, match="lies between its state and epoch"):
        load(keys | {"epoch": START + timedelta(seconds=105)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("CCSDS_OMM_VERS = 2.0\n", "an OMM is not supported"),
        ('<ndm><omm id="CCSDS_OMM_VERS" version="2.0"/></ndm>', "an OMM is not supported"),
        ('[{"OBJECT_NAME": "A", "MEAN_MOTION": 15.1}]', "an OMM is not supported"),
        ("CCSDS_TDM_VERS = 1.0\n", "not a TLE, an OPM or an OEM"),
        ("", "not a TLE, an OPM or an OEM"),
        ("\n".join(TLE * 2), "keep only the set that you want"),
    ],
)
def test_a_file_of_another_kind_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "a").write_text(text)
    with pytest.raises(hil.InputError, match=f"orbit.file: .*{message}"):
        hil.load_scenario(saved(tmp_path, "a"))


def test_the_file_is_part_of_the_identity(tmp_path):
    found, written = [], {"orbit": {"file": str(tmp_path / "a.opm")}}
    for name in ("ONE", "OTHER"):
        write_opm(tmp_path / "a.opm", "GCRF", START_NS, STATE, name=name)
        found.append(inputs_of(load(written), written).files["file a.opm"])
    assert found[0] != found[1]


def test_a_campaigns_copy_and_a_log_outlive_the_file(tmp_path):
    (mine := tmp_path / "mine").mkdir()
    write_opm(mine / "a.opm", "GCRF", START_NS, STATE)
    later = {"later": {"key": "epoch", "kind": "uniform", "min": 100, "max": 1000}}
    source, short = saved(mine, "a.opm", dispersions=later), SHORT | {"duration_s": 2}
    assert hil.run_campaign(source, tmp_path / "many", 1, overrides=short, jobs=1).passed
    plan = Plan(source, short, Build())
    words = shlex.split(plan.command(tmp_path / "many/scenario.toml", 1))[1:]
    shutil.rmtree(mine)
    out = tmp_path / "one"
    assert invoke(*words, "--out", out, "--no-report").returncode == 0
    assert abs(states(out)[0]["true_position_m"][2]) > 7e5  # it has moved on along its orbit
    shutil.rmtree(tmp_path / "many")
    assert hil.report_run(out, tmp_path / "again", report=False).passed
    assert invoke("replay", out).returncode == 0
    assert invoke("export", out, "--csv", tmp_path / "a.csv").returncode == 0


@pytest.mark.parametrize(
    ("keys", "key", "kind"),
    [
        (BY_SUN, ALTITUDE, {"kind": "normal", "sigma": 5e3}),
        (BY_SUN, NODE_TIME, {"kind": "uniform", "min": -50000, "max": 50000}),
        (BY_SUN, NODE_TIME, {"kind": "choice", "values": ["06:00", "13:30"]}),
        (BY_SUN, "epoch", {"kind": "uniform", "min": 0, "max": 2e8}),
        (BY_SUN, "orbit.elements", {"kind": "choice", "values": [ELEMENTS]}),
        (BY_ELEMENTS, "orbit.elements.eccentricity", {"kind": "uniform", "min": 0, "max": 0.01}),
        (BY_STATE, "orbit.position_m", {"kind": "normal", "sigma": 100}),
        (BY_STATE, "orbit.velocity_m_s[1]", {"kind": "normal", "sigma": 1}),
    ],
)
def test_a_dispersion_moves_the_orbit(keys, key, kind):
    keys = keys | {"epoch": START, "dispersions": {"it": {"key": key, **kind}}}
    plan = Plan("acquire", keys, Build())
    assert not np.allclose(state_of(load(keys | plan.draws(1))), state_of(load(keys)), 0, 1e-3)


def test_a_dispersion_of_another_form_is_left_out_or_refused(tmp_path):
    varied = {"it": {"key": "orbit.position_m", "kind": "uniform", "min": 7e6, "max": 8e6}}
    source = saved(tmp_path, "a.opm", dispersions=varied)
    write_opm(tmp_path / "a.opm", "GCRF", START_NS, STATE)
    assert "'it' is left out" in Plan(source, BY_SUN | {"epoch": START}, Build()).notes[0]
    with pytest.raises(hil.InputError, match="the orbit is given by file"):
        Plan(source, {}, Build())


def test_the_field_keeps_its_last_rate_of_change():
    first, last = datetime(2025, 1, 1, tzinfo=UTC), harmonics.IGRF_LAST
    a, b, c = (harmonics.field_t(t, 13).terms for t in (first, last, last + 2 * (last - first)))
    assert c == pytest.approx(b + 2 * (b - a), rel=1e-9, abs=1e-20)
    assert np.abs(c - b).max() > 1e-7


@pytest.mark.parametrize("year", [2000, 2005, 2010])
def test_sixteen_years_of_extrapolation_would_have_missed_by_what_the_manual_says(year):
    table = read_table("igrf14.csv")
    degree, column = table[1:, 0], list(table[0]).index(year)
    before, then = table[1:, column - 1], table[1:, column]
    real_nt = [np.interp(year + 16, table[0, 2:], row[2:]) for row in table[1:]]
    miss_nt = then + (then - before) * 16 / 5 - real_nt
    power = (degree + 1) * (6371.2 / 6878) ** (2 * degree + 4) * miss_nt**2
    assert math.sqrt(power.sum()) == pytest.approx(300, rel=0.1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("epoch", ["2020-01-01", "2040-12-31T23:59:50"])
def test_a_late_run_flies_and_says_what_is_extrapolated(tmp_path, epoch):
    scenario = load(BY_SUN | {"epoch": epoch})
    validate(FlightConfig, tomllib.loads(hil.table_text(scenario)), "the table that fsw reads")
    summary = hil.run(scenario, tmp_path, report=False)
    said = [note.partition(" is extrapolated")[0] for note in summary.notes]
    late = ["the magnetic field", "the Earth's orientation"]
    assert summary.passed and said == (late if scenario.start.year > 2030 else [])
    assert hil.report_run(tmp_path, tmp_path / "again", report=False).notes == summary.notes


def test_the_ground_extrapolates_the_earth_as_the_plant_does_and_only_if_asked():
    with pytest.raises(hil.InputError, match="or set extrapolate_earth"):
        Earth(START_NS, 0, 1)
    turn, _ = Earth(START_NS, 0, 1, extrapolate=True).rotation(0.0)
    orientation, _ = Plant(load(BY_SUN)).earth_rotation(0)
    assert turn == pytest.approx(rotation(orientation).as_matrix(), abs=1e-9)


@pytest.mark.long
def test_a_ground_segment_reconstructs_a_burn_in_2031_and_its_job_fits_again(tmp_path):
    keys = {ALTITUDE: 790e3, NODE_TIME: "22:30", "epoch": "2031-04-13T07:40", "duration_s": 6000}
    keys["ground_segment.burns"] = [{"t_s": 3600, "rtn_m_s": [0, 2, 0]}]
    summary = hil.run(hil.load_scenario("burn", keys), tmp_path, report=False)
    assert {"reconstruction", "honest_reconstruction"} <= {
        check.name for check in summary.checks if check.passed
    }
    assert hil.fit_orbit(tmp_path / "run-job.toml").converged
