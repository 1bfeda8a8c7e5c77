"""A release that logs one more column still opens the logs of those before it, and the reverse."""

import json
import shutil

import numpy as np
import pytest

import hil
from tests.support import ROOT, python

LATER_RELEASE = """
import json, struct, sys
from fsw.packets.layout import Layout, Member
from fsw.packets import telemetry
from hil.log import format

format.TRUTH = Layout(*format.TRUTH.members, Member("float64", "true_heat_j"))
format.STATE = Layout(*format.TRUTH.members, *telemetry.STATE.members)

import hil
from hil import plugin
from hil.bench.recorder import Recorder

tick = Recorder.tick
Recorder.tick = lambda *given: tick(*given[:-1], given[-1] + struct.pack("<d", 7))
plugin.Plugin(channels={"heat_j": lambda block: block["true_heat_j"]}).register()

hil.run("v1/sample.toml", "later", report=False)
hil.export_csv("v1", "old_by_later.csv")
replay = hil.replay_run("v1", link="inproc")

from hil.judge.summary import summarise
from hil.log.reader import read_header
scenario = hil.load_scenario(
    "v1/sample.toml", {"checks.heat": {"channel": "heat_j", "statistic": "max", "max": 8}}
)
heat = [summarise(scenario, read_header(run), None)[0].checks[-1] for run in ("later", "v1")]
print(json.dumps({
    "rows": len(hil.read_log("v1").states),
    "replayed": [replay.complete, replay.ticks],
    "heat": [[one.passed, one.value, one.measure] for one in heat],
}))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("column")
    shutil.copytree(ROOT / "tests/api/v1", folder / "v1")
    (folder / "found.json").write_text(python(LATER_RELEASE, cwd=folder))
    return folder


def test_the_later_release_reads_exports_and_replays_the_first_log(folder):
    found = json.loads((folder / "found.json").read_text())
    assert (found["rows"], found["replayed"]) == (40, [True, 40])
    hil.export_csv(folder / "v1", folder / "old.csv")
    assert (folder / "old_by_later.csv").read_text() == (folder / "old.csv").read_text()


def test_a_check_on_a_column_that_a_log_lacks_has_no_data(folder):
    present, absent = json.loads((folder / "found.json").read_text())["heat"]
    assert present[:2] == [True, 7]
    assert absent[:2] == [False, None] and "no column 'true_heat_j'" in absent[2]


def test_this_release_finds_every_column_of_the_later_log(folder):
    ours = hil.run(folder / "v1/sample.toml", folder / "now", report=False)
    now, later = (hil.read_log(run).states for run in (ours.out, folder / "later"))
    assert set(later["true_heat_j"]) == {7}
    assert all(np.array_equal(now[name], later[name]) for name in now.dtype.names)
    assert "true_heat_j" in " ".join(hil.diff_runs(ours.out, folder / "later").notes)
