"""A run keeps its folder to itself, and judges no log but its own."""

import shutil

import pytest

import hil
from tests.support import fly


def test_a_folder_in_use_is_refused_until_the_run_is_judged(tmp_path):
    refusals = []

    def intrude(_ticks):
        for intruder in (
            lambda: fly(tmp_path, {}, "bench-tracker", overwrite=True),
            lambda: hil.report_run(tmp_path, overwrite=True),
        ):
            with pytest.raises(hil.InputError, match="in use by another run"):
                intruder()
            refusals.append(intruder)

    summary = fly(tmp_path, {"duration_s": 60}, "bench-tracker", progress=intrude)
    assert refusals and (summary.passed, summary.ticks) == (True, 600)
    assert fly(tmp_path, {}, "bench-tracker", overwrite=True)


def test_a_log_that_was_swapped_gives_no_verdict(tmp_path):
    keys = {"duration_s": 60}
    assert fly(tmp_path / "healthy", keys, "bench-tracker")

    def swap(_ticks):
        (tmp_path / "mine/run.mcap").unlink()
        shutil.copy(tmp_path / "healthy/run.mcap", tmp_path / "mine")

    blind = keys | {"faults": [{"device": "tracker", "kind": "blinding"}]}
    with pytest.raises(hil.BenchError, match="not the log that this run wrote"):
        fly(tmp_path / "mine", blind, "bench-tracker", progress=swap)
    assert not (tmp_path / "mine/summary.json").exists()
