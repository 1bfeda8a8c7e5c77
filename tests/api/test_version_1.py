"""Files as the first release wrote them, which every later one must open.

Never remake or edit tests/api/v1: a new format adds a folder. The log, summary, flight table,
baseline and campaign are of sample.toml, and passes.tdm was simulated from job.toml.
"""

import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader
from mcap_ros2.decoder import DecoderFactory

import hil
from fsw.config.table import load_config
from hil.analysis.attitude.inputs import read_spacecraft
from hil.campaign.store import Store, database


@pytest.fixture
def v1(tmp_path):
    return shutil.copytree(Path(__file__).with_name("v1"), tmp_path / "v1")


def assert_kept(old, new, key=""):
    """`new` has all that `old` has, and may have more keys."""
    if isinstance(old, dict):
        for name, value in old.items():
            assert_kept(value, new[name], f"{key}.{name}")
    elif isinstance(old, list):
        for one, other in zip(old, new, strict=True):
            assert_kept(one, other, key)
    else:
        assert new == (pytest.approx(old, 1e-9) if isinstance(old, float) else old), key


def test_the_scenario_flies_from_the_same_start(v1):
    summary = hil.run(v1 / "sample.toml", v1 / "again", report=False)
    assert [check.passed for check in summary.checks] == [True] * 3
    then, now = (hil.read_log(run).states[0] for run in (v1, summary.out))
    for name in ("true_attitude_wxyz", "true_rate_body_rad_s", "true_position_m"):
        assert now[name] == pytest.approx(then[name], 1e-5)


def test_the_log_reads_as_another_decoder_reads_it(v1):
    log = hil.read_log(v1)
    assert (log.complete, len(log.states), len(log.pulses) > 0) == (True, 40, True)
    with (v1 / "run.mcap").open("rb") as file:
        reader = make_reader(file, decoder_factories=[DecoderFactory()])
        for topic, rows in (("/state", log.states), ("/pulse", log.pulses)):
            messages = [one.decoded_message for one in reader.iter_decoded_messages([topic])]
            for name in messages[0].__slots__:
                assert np.array_equal(rows[name], [getattr(one, name) for one in messages]), name


def test_the_log_is_judged_to_the_same_summary(v1):
    summary = json.loads((v1 / "summary.json").read_text())
    del summary["out"]
    hil.report_run(v1, v1 / "judged", report=False)
    assert_kept(summary, json.loads((v1 / "judged/summary.json").read_text()))


def test_the_log_replays(v1):
    """A later controller may well command something else."""
    replay = hil.replay_run(v1, link="inproc")
    assert (replay.complete, replay.ticks) == (True, 40)


def test_the_baseline_is_compared_with_its_scenario(v1):
    (case,) = hil.check_regressions(baseline=v1).scenarios
    assert case.outcome in ("identical", "within_tolerance", "undecided", "changed"), case.error
    assert case.scenario_changes == []


def test_the_flight_table_keeps_its_values(v1):
    config = load_config(v1 / "flight.toml")
    assert_kept(tomllib.loads((v1 / "flight.toml").read_text()), config.model_dump())


def test_the_job_finds_its_burn(v1):
    fit = hil.fit_orbit(v1 / "job.toml")
    assert fit.converged
    assert fit.maneuvers[0].dv_rtn_m_s == pytest.approx([0, 2, 0], abs=0.03)


def test_the_spacecraft_keeps_its_values(v1):
    file = v1 / "spacecraft.json"
    assert_kept(json.loads(file.read_text()), read_spacecraft(file).model_dump())


def test_the_campaign_is_recognised_and_left_alone(v1):
    """Runs of two releases are never mixed, so it cannot be resumed."""
    before = (v1 / "campaign.sqlite").read_bytes()
    with database(v1) as connection:
        store = Store(v1, connection)
        store.claim({})
        assert [store.has(seed) for seed in (1, 2, 3)] == [True, True, False]
    with pytest.raises(hil.InputError, match=r"different campaign.*fsw-hil installation"):
        hil.run_campaign(v1 / "sample.toml", v1, 3)
    assert (v1 / "campaign.sqlite").read_bytes() == before
