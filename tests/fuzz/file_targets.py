"""The parsers of files and of text that people type."""

import functools
import json
import warnings

import hil
from fsw.base.errors import InputError
from fsw.inputs import dates
from fsw.packets import commands
from hil.base.overrides import parse_assignments
from hil.builds.build import Build
from hil.campaign.plan import Plan
from hil.compare.sizes import Tolerances, parse_tolerances
from hil.ground.dynamics.times import format_time, parse_time
from hil.ground.files import inspect_orbit_file
from hil.space import tle
from tests.fuzz import harness
from tests.fuzz.harness import as_file
from tests.support import sample_files as files

target = functools.partial(harness.target, is_text=True)


def _strictly(function, *arguments):
    """An overflow in NumPy is a finding, and so is a message that floods the terminal."""
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        try:
            return function(*arguments)
        except InputError as error:
            assert max(map(len, str(error).split("\n"))) < 2500
            raise


def _keep_to_the_input(data):
    if b"plugins" in data or b"/" in data or b"\\" in data:
        raise InputError("it might name a module to run, or another file")


def _samples(*kinds):
    return lambda: [files.sample(kind).encode() for kind in kinds]


def _words(data):
    """As a command line gives them."""
    return data.decode(errors="surrogateescape").split("\0")


@target(seeds=_samples("scenario"))
def scenario(data):
    """With its checks and dispersions, and on to the flight table."""
    _keep_to_the_input(data)
    _strictly(Plan, as_file(data), {}, Build())


@target(
    seeds=lambda: [
        b"seed=2\0initial.rate_deg_s=[0, 3, 0]\0initial.rate_deg_s[1]=1.5",
        b'checks.new={event="mode_hold", statistic="count", from_s=-5, min=1}\0epoch=13 Apr 2026',
        b"target.attitude_wxyz={axes=[[0,0,1],[1,0,0],[0,1,1]], angles_deg=[1,2,3]}\0name=a b",
    ],
    max_bytes=300,
)
def set_option(data):
    _keep_to_the_input(data)
    path = as_file(files.SCENARIO.encode())
    _strictly(lambda: hil.load_scenario(path, parse_assignments(_words(data))).model_dump_json())


@target(seeds=_samples("flight_table"))
def flight_table(data):
    _strictly(files.SAMPLES["flight_table"][1], as_file(data))


@target(seeds=_samples("job"))
def job(data):
    _keep_to_the_input(data)
    _strictly(files.SAMPLES["job"][1], as_file(data))


@target(seeds=_samples("spacecraft"), max_bytes=1000)
def spacecraft_json(data):
    _strictly(files.SAMPLES["spacecraft"][1], as_file(data))


@target(seeds=_samples("tle"), max_bytes=300)
def two_line_elements(data):
    """The checksums are mended, or next to nothing would get as far as SGP4."""
    lines = [
        line[:68] + b"%d" % (sum(c - 48 if 48 <= c < 58 else c == 45 for c in line[:68]) % 10)
        for line in data.splitlines()
    ]
    found = files.SAMPLES["tle"][1](as_file(b"\n".join(lines)))
    overrides = {"orbit.tle": list(found), "epoch": tle.epoch_of(found)}
    _strictly(hil.load_scenario, as_file(files.SCENARIO.encode()), overrides)


@target(seeds=lambda: [bytes([n]) + files.sample(files.TABLES[n]).encode() for n in range(4)])
def table(data):
    """The first byte picks centroids, a catalogue, a recording or readings."""
    _strictly(files.SAMPLES[files.TABLES[sum(data[:1]) % 4]][1], as_file(data[1:]))


def _ground_file(data):
    json.dumps(_strictly(inspect_orbit_file, as_file(data)), allow_nan=False)


target(name="ccsds_kvn", seeds=_samples("tdm", "oem", "opm"), max_bytes=2000)(_ground_file)
target(name="ccsds_xml", seeds=_samples("tdm_xml", "oem_xml"), max_bytes=2000)(_ground_file)
target(name="sp3", seeds=_samples("sp3"), max_bytes=1000)(_ground_file)
target(name="tracking_csv", seeds=_samples("tracking"), max_bytes=1000)(_ground_file)


@target(
    seeds=lambda: [
        *(b"2019-07-08T12:00:01.5Z", b"8 July 2019 1:02 pm +02:00", b"2019-189 00:00"),
        *(b"13/07/2019 16:05", b"20190708T160509Z", b"2016-12-31T23:59:60"),
    ],
    may_raise=(ValueError,),
    max_bytes=100,
)
def date(data):
    text = data.decode(errors="replace")
    tai_ns = parse_time(text)
    assert parse_time(format_time(tai_ns, digits=9)) == tai_ns
    dates.utc_time(text)


@target(
    seeds=lambda: [
        *(b"mode hold", b"target 1,0,0,1", b"burn 0,2,0 100", b"parameter gain_per_s=0.1"),
        *(b"dipole 1 2 3", b"isolate 3", b"restore", b"precess 10, 90"),
    ],
    max_bytes=200,
)
def command_text(data):
    command = commands.parse(_words(data)[0])
    assert repr(commands.decode(commands.encode(command, 1))) == repr(command)


@target(seeds=lambda: [b"est_*=1e-9\0field.[xy]=3"], max_bytes=200)
def tolerance_option(data):
    tolerances = Tolerances(parse_tolerances(_words(data)), ["est_rate", "field.x"])
    assert tolerances.of("field.x") >= 0
