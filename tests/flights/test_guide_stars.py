"""The scenario `guide-stars`, and the command that plans its targets."""

import json
import re
import tomllib

import erfa
import numpy as np
import pytest
from click.testing import CliRunner

import hil
from fsw.config.table import FlightConfig
from fsw.maths.rotation import vec_of
from fsw.maths.tables import read_table
from hil.analysis.guide_stars import pick_guide_stars
from hil.bench.plant import Plant
from hil.cli.guide_stars import guide_stars
from hil.scenario.flight_table import flight_config
from tests.support import ARCSEC, events, fly, rotation, states
from tests.support.guide_rig import MOUNT, GuideRig
from tests.support.ptys import served

ALTAIS, ALPHA_PICTORIS = ("--ra=288.1", "--dec=67.7"), ("--ra=102", "--dec=-62")


def plan(*words):
    return CliRunner().invoke(guide_stars, words, catch_exceptions=False).output


@pytest.mark.parametrize(
    ("words", "hr", "rival_deg", "error_deg"),
    [
        ((*ALTAIS, "--magnitude=7310=2.86", "--magnitude=7582=3.69"), 7310, 4.12, 1.7),
        (ALTAIS, 7310, 4.12, 1.7),
        # That neighbour is a red star, which the paper's tracker sees brighter than the eye does.
        ((*ALPHA_PICTORIS, "--magnitude=2550=3.49", "--magnitude=2196=4.67"), 2550, 4.82, 2.0),
    ],
)
def test_the_papers_base_stars_and_windows(words, hr, rival_deg, error_deg):
    found = json.loads(plan(*words, "--json"))
    base = found["stars"][0]
    assert (base["hr"], round(base["rival_deg"], 2)) == (hr, rival_deg)
    assert round(base["max_error_deg"], 1) == error_deg
    assert round(found["window_deg"], 1) == 2 * error_deg


def test_the_attitude_has_its_boresight_on_the_target_and_its_roll_from_east():
    picked = pick_guide_stars(288.1, 67.7, roll_deg=30.0, settings={"mount_wxyz": MOUNT})
    _, y, z = (rotation(picked.attitude_wxyz) * rotation(MOUNT)).as_matrix().T
    assert erfa.sepp(z, erfa.s2c(*np.radians([288.1, 67.7]))) < 1e-9
    assert np.degrees(erfa.pap(z, y)) == pytest.approx(60)
    again = pick_guide_stars(attitude_wxyz=picked.attitude_wxyz, settings={"mount_wxyz": MOUNT})
    assert again.stars == picked.stars


def test_the_printed_target_is_acquired_as_it_stands():
    text = plan("--ra=84", "--dec=-3", "--name=orion", f"--set=mount_wxyz={MOUNT}")
    (field,) = tomllib.loads(text)["guiding"]["targets"]
    assert GuideRig(field, (0.3, -0.3, 0.2)).run(2).found("target_acquired")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--ra=10"], "give either --ra and --dec"),
        ([*ALTAIS, "--attitude=1,0,0,0"], "give either --ra and --dec"),
        (["--ra=10", "--dec=91"], "dec_deg: should be less"),
        (["--ra=nan", "--dec=0"], "ra_deg: should be"),
        (["--attitude=1,0,x"], "expected W,X,Y,Z"),
        (["--attitude=0,0,0,0"], "zero length"),
        ([*ALTAIS, "--magnitude=Altais"], "expected HR=MAGNITUDE"),
        ([*ALTAIS, "--magnitude=99999=3"], "HR 99999 is not among"),
        ([*ALTAIS, "--set=feild_deg=8"], "did you mean 'field_deg'"),
        ([*ALTAIS, "--error=1.8"], "no guide stars for an error of 1.8 deg"),
    ],
)
def test_a_bad_request_is_named(words, message):
    with pytest.raises(hil.InputError, match=message):
        plan(*words)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("devices.tracker.enabled", False, "guiding: needs one nsp-guide tracker, not 0"),
        ("devices.tracker.output", "solution", "gives only the stars that it tracks"),
        ("guiding.targets.0.stars.2.dec_deg", 50, "targets[0].stars[2]: lies outside"),
        (
            "guiding.targets.1.stars.1",
            {"ra_deg": 258, "dec_deg": 35, "magnitude": 4},
            "more than 16",
        ),
        ("guiding.targets.2.start_s", 300, "targets[2].start_s: must be later"),
    ],
)
def test_a_timeline_that_could_never_be_acquired_is_refused(key, value, message):
    with pytest.raises(hil.InputError, match=re.escape(message)):
        hil.load_scenario("guide-stars", {key: value})


def test_the_timeline_survives_the_flight_tables_text():
    scenario = hil.load_scenario("guide-stars")
    table = FlightConfig.model_validate(tomllib.loads(hil.table_text(scenario)))
    assert table == flight_config(scenario)
    assert table.guiding == scenario.guiding


@pytest.fixture(scope="module")
def flown(tmp_path_factory):
    out = tmp_path_factory.mktemp("guide-stars")
    return fly(out, scenario="guide-stars"), states(out)


def test_the_wrong_target_is_aborted_on_time_and_the_others_are_acquired(flown):
    summary, _ = flown
    assert summary.passed
    names = [event.detail.split(":")[0] for event in events(summary, "target_acquired")]
    assert names == ["lyra", "north", "draco"]
    began = next(event for event in events(summary, "base_search") if event.detail == "hercules")
    chain = ("target_timeout", "field_survey", "target_aborted", "pole_fallback")
    assert [events(summary, name)[0].t_s - began.t_s for name in chain] == [300, 345, 345, 345]
    assert events(summary, "field_survey")[0].detail.count(";") == 4


def test_pointing_meets_the_swas_requirement_on_every_acquired_target(flown):
    summary, rows = flown
    guiding = hil.load_scenario("guide-stars").guiding
    fields = {field.name: field for field in (*guiding.targets, *guiding.poles)}
    t_s, errors = rows["t_ns"] / 1e9, []
    for event in events(summary, "target_acquired"):
        end_s = min((t.start_s for t in guiding.targets if t.start_s > event.t_s), default=np.inf)
        held = rotation(rows["true_attitude_wxyz"][(t_s > event.t_s + 30) & (t_s < end_s)])
        target = rotation(fields[event.detail.split(":")[0]].attitude_wxyz)
        errors.append((target.inv() * held).as_rotvec() / ARCSEC)
    three_sigma = 3 * np.sqrt(np.mean(np.concatenate(errors) ** 2, axis=0))
    print(f"pointing, three times the rms: {three_sigma.round(1)} arcsec")
    assert (three_sigma < (57, 57, 28.5 * 60)).all()


def test_failing_at_the_pole_too_drops_the_timeline_and_points_at_the_sun(tmp_path):
    keys = {"duration_s": 500, "guiding.timeout_s": 5, "guiding.survey_s": 2}
    keys |= {"faults": [{"kind": "blinding", "device": "tracker", "start_s": 0}]}
    keys |= {"control.slew_rate_deg_s": 1, "guiding.targets.1.start_s": 450}
    summary = fly(tmp_path, keys, "guide-stars")
    assert [event.detail for event in events(summary, "target_aborted")] == ["lyra", "north"]
    assert (len(events(summary, "sun_pointing")), len(events(summary, "target_started"))) == (1, 1)
    sun = vec_of(Plant(hil.load_scenario("guide-stars")).at(0).here.sun_inertial)
    axis = rotation(states(tmp_path)["true_attitude_wxyz"][-1]).apply([0, 1, 0])
    assert np.degrees(erfa.sepp(axis, sun)) < 0.5


def test_a_target_from_the_ground_ends_the_search_without_an_abort(tmp_path):
    keys = {"duration_s": 140, "guiding.timeout_s": 5}
    keys["commands"] = [{"t_s": 120, "send": "target 1 0 0 0"}]
    summary = fly(tmp_path, keys, "guide-stars")
    assert [round(event.t_s) for event in events(summary, "stars_lost")] == [120]
    assert not events(summary, "target_timeout")


def test_probe_reads_the_stars_that_a_served_tracker_sees(tmp_path):
    with served("nsp-guide", tmp_path / "port"):
        found = hil.probe_device("nsp-guide", str(tmp_path / "port"))
    # It is served looking at the north celestial pole, where Polaris is the brightest star.
    (polaris,) = (row for row in read_table("stars.csv") if row[0] == 424)
    star = found.samples[-1]["stars"][0]
    off_axis_deg = np.degrees(np.hypot(star["alpha_rad"], star["beta_rad"]))
    assert off_axis_deg == pytest.approx(90 - polaris[2], abs=0.005)
    assert (found.frames_bad, star["magnitude"]) == (0, pytest.approx(polaris[3], abs=0.25))
