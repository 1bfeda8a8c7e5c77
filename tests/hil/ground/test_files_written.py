"""Written messages, read back by us and by the library `beyond`."""

import numpy as np
import pytest

from fsw.base.errors import InputError
from hil.ground.dynamics.observations import Kind, Observations
from hil.ground.dynamics.times import parse_time
from hil.ground.files import (
    OrbitManeuver,
    read_orbit,
    read_tracking,
    write_oem,
    write_opm,
    write_tdm,
)
from hil.ground.job.model import Files, Job, Spacecraft, Station
from hil.ground.load import load_job

pytestmark = pytest.mark.parametrize("suffix", [".txt", ".xml"])
START_NS = parse_time("2016-12-31T23:58:00.000123")
STATE = np.array([7.0e6, -1.2e5, 3.4e5, 12.3, 7400.1, -987.6]) + 1 / 3
ROOT = np.random.default_rng(1).normal(size=(6, 6)) * np.repeat([10, 0.01], 3)[:, None]
COVARIANCE = ROOT @ ROOT.T
BURN = OrbitManeuver(START_NS + 10**10, 0.0, (0.1, 2.0, -0.3))
STATIONS = [Station(name=name, latitude_deg=1.0, longitude_deg=2.0) for name in ("A & B", "C")]


def outside(path):
    return pytest.importorskip("beyond.io.ccsds").loads(path.read_text())


@pytest.mark.parametrize("convention", ["half", "round_trip"])
def test_tracking_comes_back_across_a_leap_second(tmp_path, suffix, convention):
    rng, path = np.random.default_rng(2), tmp_path / f"a{suffix}"
    rows = []
    for n in range(240):
        kind, legs = n % 6, rng.integers(1, 3) if n % 6 < 2 else 1
        value = rng.uniform(0.1, 1.5) * (1e7, -1e3, 4, 1, 4, -1)[kind]
        frame = rng.integers(3) * (kind >= Kind.RIGHT_ASCENSION)
        rows.append((START_NS + n * 1_000_000_001, kind, value, rng.integers(2), legs, frame, 1))
    job = Job(tracking=[str(path)], stations=STATIONS, files=Files(two_way_range=convention))
    write_tdm(path, job, written := Observations.of(rows))
    found, exact = read_tracking(job), ["tai_ns", "kind", "station", "legs", "frame"]
    assert "23:59:60" in path.read_text()
    assert (found.rows[exact].tolist(), found.unused) == (written.rows[exact].tolist(), {})
    assert found.rows["value"] == pytest.approx(written.rows["value"], rel=2e-15)


def test_an_outside_reader_takes_our_tracking(tmp_path, suffix):
    rows = [(START_NS, Kind.RANGE, 2.5e6, 1, 2, 0, 1), (START_NS, Kind.ELEVATION, 0.5, 1, 1, 0, 1)]
    rows += [(START_NS + 10**9, *row[1:]) for row in rows]  # it fails on a segment of one
    write_tdm(path := tmp_path / f"a{suffix}", Job(stations=STATIONS), Observations.of(rows))
    (distance, _), (angle, _) = outside(path)
    assert (distance.type, distance.value) == ("Range", pytest.approx(2.5e6))
    assert (angle.type, angle.value) == ("Elevation", pytest.approx(0.5))
    assert list(distance.path) == ["C", "SPACECRAFT", "C"]


def test_an_opm_comes_back(tmp_path, suffix):
    path, craft = tmp_path / f"a{suffix}", Spacecraft(mass_kg=12.0, area_m2=0.3)
    more = {"covariance": COVARIANCE, "spacecraft": craft, "maneuvers": [BURN], "name": "<S>\n1"}
    write_opm(path, "EME2000", START_NS, STATE, **more)
    (ours,) = (found := read_orbit(path)).segments
    assert (ours.name, ours.frame, ours.tai_ns[0]) == ("<S> 1", "EME2000", START_NS)
    assert (ours.spacecraft["MASS"], ours.maneuvers, found.unused) == (12, [BURN], {})
    assert ours.states[0] == pytest.approx(STATE, rel=2e-15)
    assert ours.covariances[0].matrix == pytest.approx(COVARIANCE, rel=2e-15)
    theirs = outside(path)
    assert np.array(theirs) == pytest.approx(STATE, rel=2e-15)
    assert np.array(theirs.cov) == pytest.approx(COVARIANCE, rel=2e-15)
    assert theirs.date.datetime.isoformat() == "2016-12-31T23:58:00.000123"
    assert theirs.maneuvers[0]._dv == pytest.approx(BURN.dv_m_s)


@pytest.mark.parametrize("step", [1, -1])
def test_an_oem_has_a_segment_for_each_impulse(tmp_path, suffix, step):
    path, seconds = tmp_path / f"a{suffix}", np.array([0, 10, 20, 20, 30, 40, 50])
    tai_ns, states = START_NS + seconds * 10**9, STATE + np.arange(7)[:, None]
    spreads = COVARIANCE * np.arange(1, 8)[:, None, None]
    more = {"covariances": spreads[::step], "breaks_ns": [tai_ns[2], tai_ns[4] + 1, 0]}
    write_oem(path, "GCRF", tai_ns[::step], states[::step], **more)
    ours = read_orbit(path).segments
    assert [len(one.tai_ns) for one in ours] == [3, 2, 2]
    assert np.concatenate([one.tai_ns for one in ours]).tolist() == tai_ns.tolist()
    assert np.vstack([one.states for one in ours]) == pytest.approx(states, rel=2e-15)
    assert ours[2].covariances[1].matrix == pytest.approx(spreads[6], rel=2e-15)
    theirs = [state for ephemeris in outside(path) for state in ephemeris]
    assert np.array(theirs) == pytest.approx(states, rel=2e-15)
    assert np.array(theirs[6].cov) == pytest.approx(spreads[6], rel=2e-15)


def test_a_failed_write_leaves_the_old_file(tmp_path, suffix):
    (path := tmp_path / f"a{suffix}").write_text("old")
    with pytest.raises(InputError, match="not finite"):
        write_opm(path, "GCRF", START_NS, STATE * np.nan)
    assert [one.read_text() for one in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("key", ["guess", "guess.file"])
def test_a_job_takes_its_guess_from_a_file(tmp_path, suffix, key):
    write_opm(tmp_path / f"a{suffix}", "ITRF", START_NS, STATE, maneuvers=[BURN])
    (path := tmp_path / "job.toml").write_text(f'{key} = "a{suffix}"')
    with pytest.raises(InputError, match="holds maneuvers"):
        load_job(path)
    guess = load_job(path, {"maneuvers": []}).guess
    assert (guess.epoch, guess.frame) == (START_NS, "ITRF")
    assert guess.position_m + guess.velocity_m_s == pytest.approx(STATE, rel=2e-15)
