"""Reading tracking and orbit files. The expected values are worked by hand from the standards."""

import json
import math

import numpy as np
import pytest
from click.testing import CliRunner

from fsw.base.errors import InputError
from hil.cli.orbit_files import inspect
from hil.ground.dynamics.earth import FRAMES
from hil.ground.dynamics.observations import Kind
from hil.ground.dynamics.times import parse_time
from hil.ground.files import inspect_orbit_file, read_orbit, read_tracking
from hil.ground.load import load_job
from hil.ground.problem.problem import Problem
from tests.support import ROOT

CASES = ROOT.parent / "shared" / "cases"
needs_cases = pytest.mark.skipif(not CASES.is_dir(), reason="the outside cases are absent")
C = 299792458.0
NOON = "2020-03-13T12:00:00"
NOON_NS = parse_time(NOON)
STATIONS = "".join(
    f'[[stations]]\nname = "{name}"\nlatitude_deg = 1.0\nlongitude_deg = 2.0\n'
    for name in ("Alpha", "Beta")
)
RANGE = f"RANGE = {NOON} 3000"
ANGLES = f"ANGLE_1 = {NOON} 90\nANGLE_2 = {NOON} 45"


@pytest.fixture
def read(tmp_path):
    def read(*texts, job="", encoding="utf-8"):
        for number, text in enumerate(texts):
            (tmp_path / f"f{number}").write_bytes(text.encode(encoding))
        names = [f"f{number}" for number in range(len(texts))]
        (tmp_path / "job.toml").write_text(f"tracking = {names}\n{job}\n{STATIONS}")
        return read_tracking(load_job(tmp_path / "job.toml"))

    return read


def segment(data=RANGE, **changes):
    meta = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "beta", "PARTICIPANT_2": "SAT", "PATH": "1,2,1"}
    lines = "".join(f"{key} = {value}\n" for key, value in (meta | changes).items() if value)
    return f"META_START\n{lines}META_STOP\nDATA_START\n{data}\nDATA_STOP\n"


def tdm(data=RANGE, **changes):
    return "CCSDS_TDM_VERS = 2.0\n" + segment(data, **changes)


def sp3(*records, version="d", system="TAI", frame="IGb14"):
    head = f"#{version}P2020  3 13 12  0  0.00000000       2 ORBIT {frame:5} FIT  XYZ"
    body = "".join(
        f"{name}{x:14.6f}{y:14.6f}{z:14.6f}{999999.999999:14.6f}\n" for name, x, y, z in records
    )
    return f"{head}\n%c G  cc {system} ccc\n*  2020  3 13 12  0  0.00000000\n{body}EOF\n"


def oem(*rows, **changes):
    meta = {"OBJECT_NAME": "SAT", "CENTER_NAME": "Earth", "REF_FRAME": "ICRF", "TIME_SYSTEM": "TT"}
    meta |= {"START_TIME": NOON, "STOP_TIME": "2020-03-13T12:02:00"} | changes
    lines = "".join(f"{key} = {value}\n" for key, value in meta.items())
    rows = rows or [f"2020-03-13T12:0{n}:00 700{n} 0 0 0 7.5 0" for n in range(3)]
    return f"CCSDS_OEM_VERS = 2.0\nMETA_START\n{lines}META_STOP\n" + "\n".join(rows)


ROUND_TRIP = 'files.two_way_range = "round_trip"'
CORRECTED = {"CORRECTION_RANGE": "0.5"}


@pytest.mark.parametrize(
    ("text", "job", "range_m", "legs", "late_ns"),
    [
        (tdm(), "", 3e6, 2, 0),
        (tdm(), ROUND_TRIP, 1.5e6, 2, 0),
        (tdm(PATH="2,1"), ROUND_TRIP, 3e6, 1, 0),
        (tdm(PARTICIPANT_1="SAT", PARTICIPANT_2="BETA", PATH="2, 1, 2"), "", 3e6, 2, 0),
        (tdm(f"RANGE = {NOON} 0.02", RANGE_UNITS="s"), ROUND_TRIP, 0.01 * C, 2, 0),
        (tdm(RANGE_MODULUS="1e9"), "", 3e6, 2, 0),
        (tdm(**CORRECTED, CORRECTIONS_APPLIED="NO"), "", 3000500, 2, 0),
        (tdm(**CORRECTED, CORRECTIONS_APPLIED="YES"), "", 3e6, 2, 0),
        (tdm(TRANSMIT_DELAY_1="1e-6", RECEIVE_DELAY_1="3e-6"), "", 3e6 - 2e-6 * C, 2, -3000),
        (tdm(RECEIVE_DELAY_2="2e-6"), "", 3e6 - 1e-6 * C, 2, 0),
        (
            tdm(PATH="2,1", TRANSMIT_DELAY_1="1e-6", TRANSMIT_DELAY_2="2e-6"),
            "",
            3e6 - 2e-6 * C,
            1,
            0,
        ),
        (tdm(TIMETAG_REF="TRANSMIT"), "", 3e6, 2, round(6e15 / C)),
        (tdm(TIMETAG_REF="TRANSMIT", RECEIVE_DELAY_1="2e-6"), "", 3e6 - 1e-6 * C, 2, 20011846),
        (tdm(TIME_SYSTEM="GPS"), "", 3e6, 2, -18 * 10**9),
        (f"time,station,range_km\n{NOON},Beta,3000", ROUND_TRIP, 1.5e6, 2, 0),
        (f"time,station,range_m,legs,time_system\n{NOON},Beta,3e6,1,TAI", "", 3e6, 1, -37 * 10**9),
    ],
)
def test_a_range_is_brought_to_our_convention(read, text, job, range_m, legs, late_ns):
    found = read(text, job=job)
    (row,) = found.rows
    assert row["value"] == pytest.approx(range_m, abs=1e-6)
    assert (row["station"], row["legs"], row["tai_ns"] - NOON_NS) == (1, legs, late_ns)
    assert not found.unused


def test_angles_take_their_type_frame_and_correction(read):
    changes = {"CORRECTION_ANGLE_2": "-15", "CORRECTIONS_APPLIED": "NO"}
    rows = read(tdm(ANGLES, ANGLE_TYPE="RADEC", REFERENCE_FRAME="EME2000", **changes)).rows
    assert rows["kind"].tolist() == [Kind.RIGHT_ASCENSION, Kind.DECLINATION]
    assert rows["value"] == pytest.approx([math.pi / 2, math.pi / 6])
    assert FRAMES[rows["frame"][0]] == "EME2000"
    three_way = read(tdm(ANGLES, ANGLE_TYPE="AZEL", PATH="1,2,3", PARTICIPANT_3="Alpha")).rows
    assert three_way[["kind", "station"]].tolist() == [(Kind.AZIMUTH, 0), (Kind.ELEVATION, 0)]


@pytest.mark.parametrize("reference", ["START", "MIDDLE", "END"])
def test_integrated_doppler_becomes_the_rate_at_the_middle(read, reference):
    def range_m(t_s):
        return np.hypot(8e5, 7000 * t_s)

    t_s, shift_s = np.arange(-150, 151, 10), {"START": -5, "MIDDLE": 0, "END": 5}[reference]
    means = (range_m(t_s + 5) - range_m(t_s - 5)) / 10
    data = "\n".join(
        f"DOPPLER_INTEGRATED = 2020-03-13T12:{t // 60:02}:{t % 60:02} {mean / 1000}"
        for t, mean in zip(t_s + 600 + shift_s, means, strict=True)
    )
    text = tdm(data, INTEGRATION_INTERVAL="10", INTEGRATION_REF=reference)
    found = read(text, job="sigma.range_rate_m_s = 0.01")
    at_s = (found.rows["tai_ns"] - NOON_NS) / 1e9 - 600
    slope = 7000**2 * at_s / range_m(at_s)
    assert found.rows["value"] == pytest.approx(slope * (1 + slope / C), abs=1e-3)
    assert np.abs(means[np.isin(t_s, at_s)] - slope).max() > 1
    assert len(at_s) >= 25
    assert len(at_s) + sum(found.unused.values()) == len(t_s)


def test_differenced_ranges_give_the_range_rate_that_is_modelled(read, tmp_path):
    job = f'sigma.range_rate_m_s = 0.01\n[guess]\nepoch = {NOON}\nframe = "ITRF"\n'
    job += "position_m = [7e6, 0.0, 0.0]\nvelocity_m_s = [0.0, 4000.0, 6000.0]\n"
    times = [f"2020-03-13T12:{t // 60:02}:{t % 60:02}" for t in range(0, 300, 5)]
    ranges = read(tdm("\n".join(f"RANGE = {time} 1" for time in times)), job=job)
    problem = Problem(job_read := load_job(tmp_path / "job.toml"), ranges)
    means_km_s = np.diff(-problem.linearise(problem.nominal)[0]) / 5000
    data = (f"DOPPLER_INTEGRATED = {t} {v}" for t, v in zip(times, means_km_s, strict=False))
    rates = read(tdm("\n".join(data), INTEGRATION_INTERVAL="5", INTEGRATION_REF="START"), job=job)
    assert len(rates.rows) > 55
    assert np.abs(Problem(job_read, rates).linearise(problem.nominal)[0]).max() < 0.004


@pytest.mark.parametrize(
    ("data", "changes", "named"),
    [
        (RANGE, {"RANGE_UNITS": "RU"}, "RANGE_UNITS = RU"),
        (RANGE, {"RANGE_MODULUS": "5000"}, "RANGE_MODULUS = 5000"),
        (RANGE, {"PATH": "1,2,3", "PARTICIPANT_3": "Alpha"}, "three-way"),
        (RANGE, {"PATH": "1,2,3,2,1", "PARTICIPANT_3": "RELAY"}, "relay"),
        (RANGE, {"PATH": "1,2"}, "uplink"),
        (RANGE, {"PATH": ""}, "no PATH"),
        (RANGE, {"MODE": "SINGLE_DIFF"}, "SINGLE_DIFF"),
        (f"RANGE = {NOON} -999", {}, "no Earth satellite"),
        (f"ANGLE_1 = {NOON} 3", {"ANGLE_TYPE": "XEYN"}, "XEYN"),
        (f"DOPPLER_INSTANTANEOUS = {NOON} 3", {"TIMETAG_REF": "TRANSMIT"}, "TRANSMIT"),
        (f"DOPPLER_INTEGRATED = {NOON} 3", {}, "INTEGRATION_INTERVAL"),
        (f"RECEIVE_FREQ = {NOON} 3", {}, "RECEIVE_FREQ"),
    ],
)
def test_what_cannot_be_used_is_named(read, data, changes, named):
    found = read(tdm() + segment(data, **changes))
    ((why, count),) = found.unused.items()
    assert (len(found.rows), count) == (1, 1)
    assert named in why
    with pytest.raises(InputError, match=f"(?s)no data that can be used.*{named}"):
        read(tdm(data, **changes))


XML = '<tdm id="CCSDS_TDM_VERS" version="2.0">'
FIX = f"time,frame,x_m,y_m,z_m\n{NOON},"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (tdm(PARTICIPANT_1="Gamma"), "f0: line 4: station 'Gamma' is not known"),
        (tdm(TIME_SYSTEM="SCLK"), "f0: line 3: TIME_SYSTEM 'SCLK'"),
        (tdm(ANGLES, ANGLE_TYPE="RADEC", REFERENCE_FRAME="TOD"), "line 8: REFERENCE_FRAME 'TOD'"),
        (tdm(ANGLES, ANGLE_TYPE="RADEC"), "no REFERENCE_FRAME"),
        (tdm(ANGLES), "no ANGLE_TYPE"),
        (tdm(**CORRECTED), "needs CORRECTIONS_APPLIED"),
        (tdm(PATH="1,4"), "line 6: PATH '1,4'"),
        (tdm(f"RANGE = {NOON} nan"), "line 9: RANGE is 'nan'"),
        (tdm("RANGE = 2020-02-30T00:00:00 1"), "line 9: '2020-02-30"),
        (tdm()[:-12], "cut short"),
        (tdm() + tdm(), "second message"),
        (tdm() + segment(PARTICIPANT_2="OTHER"), "2 spacecraft: 'SAT' .*'OTHER'"),
        ("1 25544U 98067A", "not a TDM, OEM, OPM or SP3"),
        ("CCSDS_OMM_VERS = 2.0", "OMM is not supported"),
        ('<!DOCTYPE tdm [<!ENTITY a "b">]>' + XML + "&a;</tdm>", "DOCTYPE"),
        (XML + "<a>" * 20, "nested more than 16"),
        (XML + "\n<body>", "line 2: not valid XML"),
        (oem(CENTER_NAME="MOON", REF_FRAME="TEME"), "line 4: CENTER_NAME 'MOON'.*'TEME'"),
        (oem(f"{NOON} 7000 0 0 0"), "line 10: expected a time and 6 or 9"),
        (sp3(("PG01", 7000, 1, 2), system="GLO"), "line 2: the time system 'GLO'"),
        (sp3(("PG01", 7000, 1, 2), frame="TOD"), "line 1: the coordinate system 'TOD'"),
        (sp3(("PG01", 7000, 1, 2))[:-4], "cut short"),
        (f"time,range_m\n{NOON},1e6", "line 2: .* column 'station'"),
        (f"time,station,range\n{NOON},Beta,1e6", "no header .* range_m"),
        ("time,station,range_m\n03/04/2020 12:00:00,Beta,1e6", "either way round"),
        ("time,station,range_m\n2020-03-13 12:00,Beta,1e6", "no seconds"),
        (FIX + "TEME,7e6,0,0", "line 2: frame 'TEME'"),
        (FIX + "ITRF,7e6,,0", "all of x, y and z"),
        (FIX + "ITRF,7000,0,0", "(?s)no data.*km taken for m"),
    ],
)
def test_bad_input_is_refused_by_name(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_delay_on_board_is_not_counted_twice(read):
    job = "spacecraft = {mass_kg = 1.0, transponder_delay_m = 300.0}"
    with pytest.raises(InputError, match="keep one"):
        read(tdm(RECEIVE_DELAY_2="2e-6"), job=job)


def test_repeats_other_spacecraft_and_excluded_spans_are_counted(read):
    later = tdm("RANGE = 2020-03-13T13:00:00 5")
    job = 'files.objects = ["sat"]\nexclude = [[2020-03-13T12:30:00, 2020-03-13T13:00:00]]'
    found = read(tdm(), tdm(), tdm(RANGE + "1"), tdm(PARTICIPANT_2="X"), later, job=job)
    assert found.rows["value"].tolist() == [3e6]
    assert list(found.unused.values()) == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("version", "system", "name", "behind_tai_s"),
    [
        ("a", "ccc", "  7", 19),
        ("b", "ccc", "G07", 19),
        ("c", "UTC", "G 7", 37),
        ("d", "BDT", "G07", 33),
    ],
)
def test_sp3_versions_and_bad_marks(read, version, system, name, behind_tai_s):
    records = [(f"P{name}", -17000, -20000.5, 3), ("PG08", 0, 0, 0), ("PG09", 7000, 0, 0)]
    found = read(sp3(*records, version=version, system=system), job='files.objects = ["G07"]')
    assert found.rows["value"].tolist() == [-17e6, -20000500, 3000]
    assert found.rows["tai_ns"][0] == parse_time(NOON, "TAI") + behind_tai_s * 10**9
    assert FRAMES[found.rows["frame"][0]] == "ITRF"
    assert list(found.unused.values()) == [1, 3]


def test_an_oem_gives_positions_in_its_useable_span(read):
    found = read(oem(USEABLE_START_TIME="2020-03-13T12:00:30"))
    assert found.rows["value"].tolist() == [7001e3, 0, 0, 7002e3, 0, 0]
    assert found.rows["tai_ns"][0] == parse_time("2020-03-13T12:01:00", "TT")
    assert found.unused["f0: states outside their segment's useable span"] == 1


def test_a_table_as_a_spreadsheet_saves_it(read):
    clean = f"time,station,range_m,azimuth_deg,sigma_angle_deg\n{NOON}.5,Beta,2500.5,,\n"
    clean += "2020-03-14T00:00:00,Alpha,,180,0.5\n"
    saved = (
        "Export time\r\n\r\nTime (UTC);Station;Range (m);Azimuth (deg);Sigma angle (deg);SNR\r\n"
    )
    saved += "13.03.2020 12:00:00,5;BETA;2500,5;;;1\r\n;;;;;\r\n14.03.2020 0:00:00;alpha;;180;0,5;2"
    rows, found = read(clean).rows, read(saved, encoding="utf-16")
    assert rows["value"].tolist() == [2500.5, math.pi]
    assert rows["sigma"][1] == math.radians(0.5)
    assert found.rows.tobytes() == rows.tobytes()
    assert found.unused == {"f0: column 'SNR'": 2}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", [tdm(), oem(), sp3(("PG01", 7000, 1, 2))])
def test_letter_case_blank_rows_and_encoding_change_nothing(read, text, encoding):
    saved = read("\r\n" + text.lower().replace("\n", " \r\n\r\n"), encoding=encoding)
    assert saved.rows.tobytes() == read(text).rows.tobytes()


def test_xml_is_read_in_the_encoding_that_it_declares(read):
    meta = "<TIME_SYSTEM>UTC</TIME_SYSTEM><PATH>1,2,1</PATH><COMMENT>Troms\xf8</COMMENT>"
    meta += "<PARTICIPANT_1>Beta</PARTICIPANT_1><PARTICIPANT_2>SAT</PARTICIPANT_2>"
    data = f"<observation><EPOCH>{NOON}</EPOCH><RANGE>3000</RANGE></observation>"
    text = f"{XML}<body><segment><metadata>{meta}</metadata><data>{data}</data></segment></body>"
    found = read(f'<?xml version="1.0" encoding="ISO-8859-1"?>{text}</tdm>', encoding="latin-1")
    assert found.rows.tobytes() == read(tdm()).rows.tobytes()


def test_the_command_says_what_is_held_and_what_is_not_used(tmp_path):
    (path := tmp_path / "a.txt").write_text(tdm(f"{RANGE}\nMAG = {NOON} 5", TIMETAG="TRANSMIT"))
    text = CliRunner().invoke(inspect, [str(path)]).output
    assert all(part in text for part in ("SAT by beta", "range 1", "MAG: 1", "keyword TIMETAG"))
    found = json.loads(CliRunner().invoke(inspect, [str(path), "--json"]).output)
    assert found["tracking"][0]["measurements"] == {"range": 1}


@needs_cases
@pytest.mark.parametrize("case", ["w3b", "leo_burn", "geo_unknown_time"])
def test_every_measurement_of_the_cases_is_read(case):
    lines = (CASES / "orbit" / case / "tracking.tdm").read_text().splitlines()
    keys = ("RANGE ", "ANGLE_1 ", "ANGLE_2 ", "DOPPLER_")
    found = read_tracking(load_job(CASES / "orbit" / case / "job.toml"))
    assert (len(found.rows), found.unused) == (sum(x.startswith(keys) for x in lines), {})


@needs_cases
def test_the_standards_examples_are_read_or_refused_by_feature():
    features = "CENTER_NAME '|REF_FRAME 'TOD|TIME_SYSTEM 'MRT|CLOCK_BIAS|RECEIVE_FREQ|UNITS = RU"
    readable = {"OEMExample5", "OPMExample1", "OPMExample5", "TDMExample8"}
    for path in CASES.glob("ccsds/*/*"):
        if path.stem in readable:
            assert inspect_orbit_file(path) == inspect_orbit_file(path.with_suffix(".txt"))
        else:
            with pytest.raises(InputError, match=features):
                inspect_orbit_file(path)
    (orbit,) = read_orbit(CASES / "ccsds/opm/OPMExample5.txt").segments
    assert [burn.frame for burn in orbit.maneuvers] == ["EME2000", "RTN", "RTN"]
    assert orbit.tai_ns[0] == parse_time("2006-06-02T23:59:46")
