"""A plug-in keeps a name that a later release builds in.

Each process here plays such a release, by striking some names from the first one's list.
"""

import json

import pytest

from fsw.base.first_names import FIRST_NAMES
from fsw.config.tasks import TASKS
from fsw.devices.drivers import DRIVERS
from fsw.packets.vocabulary import EVENTS
from hil.channels.quantities import CHANNELS, CONDITIONS
from hil.log.format import BENCH_EVENTS
from tests.support import python

LATER_RELEASE = """
import sys
from fsw.base.first_names import FIRST_NAMES
for noun, names in {
    "channel": {"knowledge_error_arcsec", "ram_angle_deg"},
    "condition": {"eclipse"},
    "event": {"mode_detumble", "fault_started", "device_silent"},
    "task": {"sampex"},
    "protocol": {"st16"},
}.items():
    FIRST_NAMES[noun] -= names
from hil.cli import main
try:
    main(sys.argv[1:])
except SystemExit as stop:
    assert stop.code in (0, 1), stop.code
"""
MINE = """
from hil import plugin

class Mine(plugin.Task):
    def step(self, now_ns):
        if now_ns in (10**9, 2 * 10**9):
            for name in PLUGIN.events:
                self.flight.event(name, "mine")

class Driver(plugin.PassiveDriver):
    datasheet = plugin.Device

class Emulator(plugin.Emulator):
    settings = plugin.Simulated
    def power_on(self, t_ns):
        self.world.set_load(self.name, (0, 0, 0), (0, 0, 0))

PLUGIN = plugin.Plugin(
    devices={"st16": (Driver, Emulator)},
    tasks={"sampex": Mine},
    events=("mode_detumble", "fault_started", "device_silent"),
    channels=dict.fromkeys(("knowledge_error_arcsec", "ram_angle_deg"), lambda b: b.t_s * 0 - 5),
    conditions={"eclipse": lambda b: b.t_s == 3},
)
"""
CHECKS = {
    "channel": ('channel="knowledge_error_arcsec", statistic="max"', -5),
    "extra": ('channel="ram_angle_deg", statistic="max", when="eclipse"', -5),
    "our_channel": ('channel="builtin.knowledge_error_arcsec", statistic="max"', None),
    "event": ('event="mode_detumble", statistic="count"', 2),
    "our_event": ('event="builtin.mode_detumble", statistic="count"', 1),
    "bench_event": ('event="fault_started", statistic="count"', 2),
    "our_bench_event": ('event="builtin.fault_started"', 3),
    "alarm": ('event="alarm", statistic="count"', 0),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path


def test_the_first_names_are_all_still_built_in():
    for table in (DRIVERS, TASKS, EVENTS, CHANNELS, CONDITIONS):
        assert FIRST_NAMES[table.noun] <= {*table, *BENCH_EVENTS}


def test_a_plug_in_wins_each_later_name_with_a_note(folder):
    keys = [
        "duration_s=4",
        "tasks.sampex={}",
        'devices.odd={protocol="st16"}',
        'faults=[{device="tracker", kind="blinding", start_s=3}]',
        *(f"checks.{name}={{{keys}, max=1e9}}" for name, (keys, _) in CHECKS.items()),
    ]
    words = ["--plugin", "mine.py", "run", "acquire", "--json", "--no-report"]
    words += [word for key in keys for word in ("--set", key)]
    summary = json.loads(python(LATER_RELEASE, *words, cwd=folder))
    values = {check["name"]: check["value"] for check in summary["checks"]}
    assert {name: values[name] for name in CHECKS} == {n: one[1] for n, one in CHECKS.items()}
    for name in ("st16", "sampex", "ram_angle_deg", "eclipse", "mode_detumble", "fault_started"):
        assert sum(f"is 'builtin.{name}'" in note for note in summary["notes"]) == 1


def test_the_list_of_plug_ins_has_the_notes_and_no_failure(folder):
    found = json.loads(
        python(LATER_RELEASE, "--plugin", "mine.py", "plugins", "--json", cwd=folder)
    )
    assert not any("error" in one for one in found["plugins"])
    assert len(found["notes"]) == 8 and all("mine.py" in note for note in found["notes"])


def test_a_name_of_the_first_release_is_still_refused(folder):
    (folder / "mine.py").write_text(MINE.replace("st16", "sagitta"))
    with pytest.raises(AssertionError, match="the protocol 'sagitta' already exists"):
        python(LATER_RELEASE, "--plugin", "mine.py", "plugins", cwd=folder)


def test_the_built_in_thing_never_stands_in_for_a_plug_in_that_is_missing(folder, monkeypatch):
    check = 'checks={it={channel="knowledge_error_arcsec", statistic="max", max=1}}'
    run = ["run", "acquire", "--no-report", "--set", "duration_s=1", "--set", check]
    python(LATER_RELEASE, "--plugin", "mine.py", *run, "--out", "theirs", cwd=folder)
    python(LATER_RELEASE, *run, "--out", "ours", cwd=folder)
    python(LATER_RELEASE, "report", "ours", "--no-report", "--overwrite", cwd=folder)
    with pytest.raises(AssertionError, match="'knowledge_error_arcsec' was a plug-in's"):
        python(LATER_RELEASE, "report", "theirs", "--overwrite", cwd=folder)
    (folder / "mine.py").write_text("import missing")
    monkeypatch.setenv("FSW_HIL_PLUGINS", str(folder / "mine.py"))
    with pytest.raises(AssertionError, match="may belong to a plug-in that failed to load"):
        python(LATER_RELEASE, *run, cwd=folder)
