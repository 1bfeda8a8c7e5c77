"""A small clean file of each kind that users bring, and a reader that gives a comparable result."""

import functools
import math
from dataclasses import astuple

import numpy as np

import hil
from fsw.config.table import load_config
from fsw.inputs.csv_table import read_numbers
from fsw.sky.catalogue import read_catalog
from hil.analysis.attitude.inputs import read_recording, read_spacecraft
from hil.analysis.calibration.orbit_field import read_tle
from hil.analysis.starid.solver import Solver
from hil.ground.files.fields import Conventions, Tracking
from hil.ground.files.reading import read_any
from hil.ground.files.tracking import screened
from hil.ground.load import load_job
from hil.scenario.flight_table import table_text

TLE = """\
SENTINEL
1 40697U 15028A   26103.31962760  .00000149  00000-0  73621-4 0  9995
2 40697  98.5635 179.1037 0001334  90.3570 269.7766 14.30820435564454
"""
SCENARIO = f"""\
format_version = 1
name = "small"
epoch = "2026-04-13T07:40:09"
duration_s = 10
orbit.tle = '''{TLE}'''
initial.attitude_wxyz = {{ euler = "321", angles_deg = [10, 20, 30] }}
control.enabled = false
commands = [{{ t_s = 1, send = "mode standby" }}]
faults = [{{ device = "gyro", kind = "spikes", start_s = 2, size_deg_s = 0.5 }}]
[spacecraft]
mass_kg = 100.5
inertia_kg_m2 = [[10, 0, 0], [0, 12, 0], [0, 0, 14]]
[devices.gyro]
protocol = "vn100"
[checks.rate]
channel = "rate_deg_s"
statistic = "max"
when = "sunlit"
max = 1.5
[dispersions.mass]
key = "spacecraft.mass_kg"
kind = "uniform"
min = 90
max = 110
"""
JOB = """\
format_version = 1
tracking = ["pass.tdm"]
exclude = [["2026-04-14T00:00:00", 2026-04-15]]
[guess]
epoch = "2026-04-13T07:40:09"
frame = "EME2000"
position_m = [7000000.5, 0, 0]
velocity_m_s = [0, 7500, 10]
[[maneuvers]]
epoch = 2026-04-13T09:00:00Z
planned_rtn_m_s = [0, 2, 0]
[[stations]]
name = "Tromsø"
latitude_deg = 69.66
longitude_deg = 18.94
"""
SPACECRAFT = """\
{"format_version": 1, "inertia_kg_m2": [10, 0, 0, 0, 12, 0, 0, 0, 14],
 "wheel_momentum_nms": [0, 0.5, 0], "sigma_nT": 300.5, "gyroless": {}}
"""
_META = "OBJECT_NAME = SAT\nCENTER_NAME = EARTH\nREF_FRAME = GCRF\nTIME_SYSTEM = UTC\n"
_TDM_META = {
    "TIME_SYSTEM": "UTC",
    "PARTICIPANT_1": "Tromsø",
    "PARTICIPANT_2": "SAT",
    "PATH": "1,2,1",
    "ANGLE_TYPE": "AZEL",
    "INTEGRATION_INTERVAL": "1",
    "INTEGRATION_REF": "END",
    "TIMETAG_REF": "RECEIVE",
    "RECEIVE_DELAY_1": "1e-6",
    "RANGE_UNITS": "km",
    "CORRECTION_RANGE": "0.1",
    "CORRECTIONS_APPLIED": "NO",
    "RANGE_MODULUS": "0",
}
_TDM_DATA = [
    *(("RANGE", 9, 2143.75), ("ANGLE_1", 9, 148.5), ("DOPPLER_INSTANTANEOUS", 9, -6.9)),
    *(("DOPPLER_INTEGRATED", second, -6.5) for second in range(1, 9)),
]
TDM = (
    "CCSDS_TDM_VERS = 2.0\nCOMMENT A pass\nMETA_START\n"
    + "".join(f"{key} = {value}\n" for key, value in _TDM_META.items())
    + "META_STOP\nDATA_START\n"
    + "".join(f"{key} = 2026-04-13T07:40:0{t} {value}\n" for key, t, value in _TDM_DATA)
    + "DATA_STOP\n"
)
TDM_XML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<tdm version="2.0"><body><segment><metadata>\n'
    + "".join(f"<{key}>{value}</{key}>\n" for key, value in _TDM_META.items())
    + "</metadata><data>\n"
    + "".join(
        f"<observation><EPOCH>2026-103T07:40:0{t}</EPOCH><{key}>{value}</{key}></observation>\n"
        for key, t, value in _TDM_DATA[:3]
    )
    + "</data></segment></body></tdm>\n"
)
OEM = f"""\
CCSDS_OEM_VERS = 2.0
META_START
{_META}START_TIME = 2026-04-13T07:40:09
STOP_TIME = 2026-04-13T07:41:09
META_STOP
2026-04-13T07:40:09 7000.5 0 0 0 7.5 0.01
2026-04-13T07:41:09 6985.8 449.7 0.6 -0.49 7.48 0.01 0 0 0
COVARIANCE_START
EPOCH = 2026-04-13T07:40:09
COV_REF_FRAME = RTN
1e-3
0 1e-3
0 0 1e-3
0 0 0 1e-9
0 0 0 0 1e-9
0 0 0 0 0 1e-9
COVARIANCE_STOP
"""
OPM = f"""\
CCSDS_OPM_VERS = 2.0
{_META}EPOCH = 2026-04-13T07:40:09
X = 7000.5 [km]
Y = 0
Z = 0
X_DOT = 0 [km/s]
Y_DOT = 7.5
Z_DOT = 0.01
MASS = 100 [kg]
MAN_EPOCH_IGNITION = 2026-04-13T09:00:00
MAN_DURATION = 10
MAN_REF_FRAME = RTN
MAN_DV_1 = 0
MAN_DV_2 = 0.002
MAN_DV_3 = 0
"""
OEM_XML = """\
<oem version="2.0"><body><segment><metadata><OBJECT_NAME>SAT</OBJECT_NAME>
<CENTER_NAME>EARTH</CENTER_NAME><REF_FRAME>GCRF</REF_FRAME><TIME_SYSTEM>TAI</TIME_SYSTEM>
<START_TIME>2026-04-13T07:40:09</START_TIME><STOP_TIME>2026-04-13T07:40:09</STOP_TIME>
</metadata><data><stateVector><EPOCH>2026-04-13T07:40:09</EPOCH><X units="km">7000.5</X><Y>0</Y>
<Z>0</Z><X_DOT>0</X_DOT><Y_DOT>7.5</Y_DOT><Z_DOT>0</Z_DOT></stateVector></data></segment></body></oem>
"""
SP3 = """\
#dV2026  4 13  7 40  9.00000000       2 ORBIT IGb14 FIT  XYZ
%c L  cc TAI ccc
*  2026  4 13  7 40  9.00000000
PL01   7000.500000      1.000000      2.000000 999999.999999
VL01      1.000000  75000.000000    100.000000 999999.999999
*  2026  4 13  7 41  9.00000000
PL01   6985.800000    449.700000      0.600000 999999.999999
EOF
"""
CENTROIDS = "x,y,brightness\n895.854,668.023,446.5\n1087.293,212.433,1668\n45.519,403,277.3\n"
CATALOGUE = "name,ra_deg,dec_deg,magnitude,pm_ra_mas_yr,pm_dec_mas_yr\n" + "".join(
    f"star {n},{50.25 * n},{20 * n - 60.5},{n}.5,{1200 + n},-{n}\n" for n in range(1, 6)
)
RECORDING = "t_s,bx_nT,by_nT,bz_nT,ref_x_nT,ref_y_nT,ref_z_nT\n" + "".join(
    f"{5 * n},{18506 + n},{12219 - n},14899,{8438.5 - n},1081.9,25692.8\n" for n in range(4)
)
READINGS = "time,mode,bx,by,bz\n" + "".join(
    f"2026-04-1{n}T07:40:09,safe,-18300.5,{38000 + n},5900\n" for n in range(3, 9)
)
TRACKING = """\
time,station,range_km,azimuth_deg,legs,sigma_range_m,frame,x_m,y_m,z_m
2026-04-13T07:40:09,Tromsø,2143.75,101.52,2,5,,,,
2026-04-14T07:40:09,Tromsø,,104.8,,,,,,
2026-04-15T07:40:09,,,,,,ITRF,7000000.5,0,10
"""


@functools.cache
def _solver():
    return Solver(1280, 960, 20)


def _readings(path):
    names = ("time", "bx", "by", "bz")
    table = read_numbers(path, dict.fromkeys(names, ()), names, dates=["time"], untidy=True)
    return [table.columns[name] for name in names]


def _ground(path):
    content = read_any(path, Conventions())[1]
    if isinstance(content, Tracking):
        return [
            (one.spacecraft.lower(), str(one.station).lower(), one.rows)
            for one in screened(content).tracks
        ]
    return [(one.name.lower(), *astuple(one)[2:]) for one in content.segments]


SAMPLES = {
    "scenario": (lambda: SCENARIO, lambda path: hil.load_scenario(path).model_dump()),
    "flight_table": (lambda: table_text("detumble"), lambda path: load_config(path).model_dump()),
    "job": (lambda: JOB, lambda path: load_job(path).model_dump()),
    "spacecraft": (lambda: SPACECRAFT, lambda path: read_spacecraft(path).model_dump()),
    "tle": (lambda: TLE, read_tle),
    "tdm": (lambda: TDM, _ground),
    "tdm_xml": (lambda: TDM_XML, _ground),
    "oem": (lambda: OEM, _ground),
    "oem_xml": (lambda: OEM_XML, _ground),
    "opm": (lambda: OPM, _ground),
    "sp3": (lambda: SP3, _ground),
    "centroids": (lambda: CENTROIDS, lambda path: _solver().read(path)),
    "catalogue": (lambda: CATALOGUE, lambda path: read_catalog(path, 2026)),
    "recording": (lambda: RECORDING, lambda path: astuple(read_recording(path, 300))),
    "readings": (lambda: READINGS, _readings),
    "tracking": (lambda: TRACKING, _ground),
}
TABLES = ("centroids", "catalogue", "recording", "readings", "tracking")


def sample(kind):
    return SAMPLES[kind][0]()


def read(kind, path):
    """As text, in which NaN equals NaN."""
    with np.printoptions(floatmode="unique", threshold=math.inf):
        return repr(SAMPLES[kind][1](path))
