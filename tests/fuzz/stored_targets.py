"""The readers of what the bench itself stores: logs, baselines and campaigns."""

import functools
import json
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import hil
from hil.builds.build import Build
from hil.campaign import plots, results, store
from hil.campaign.flight import CURVE_BYTES, Result
from hil.campaign.plan import Plan
from hil.judge.verdict import Verdict
from hil.regress import baseline, plans
from hil.regress.compare import Comparison
from hil.regress.result import Case
from tests.fuzz.harness import as_file, target
from tests.support import ROOT, fly
from tests.support.logs import Parts


@functools.cache
def _log():
    faults = [{"device": "gyro", "kind": "unplug", "start_s": 0.1}]
    with tempfile.TemporaryDirectory() as folder:
        fly(folder, {"duration_s": 0.3, "faults": faults}, "cruise")
        return Path(folder, "run.mcap").read_bytes()


def _read_every_way(data):
    path = as_file(data, "run.mcap")
    exported = hil.export_csv(path, "/dev/null", pulses=path.with_name("pulses.csv"), euler="321")
    if exported.rows:
        hil.diff_runs(path, as_file(_log(), "good.mcap"))
    summary = hil.report_run(path, report=False, overwrite=True)
    assert exported.complete or not summary.passed


@target(seeds=lambda: [_log()], mutations=15)
def log(data):
    _read_every_way(data)


@target(seeds=lambda: [Parts.of(_log()).messages], mutations=15)
def log_messages(data):
    """Behind checksums that hold, as in a log that was made to do harm."""
    _read_every_way(Parts.of(_log())._replace(messages=data).as_log())


def _records():
    parts = Parts.of(_log())
    return ["\0".join([*parts.run.values(), parts.result]).encode()]


@target(seeds=_records, mutations=15)
def log_records(data):
    """The values of the opening and closing records, likewise."""
    parts, (*values, result) = Parts.of(_log()), data.decode(errors="replace").split("\0")
    run = dict(zip(parts.run, values, strict=False))
    _read_every_way(parts._replace(run=run, result=result).as_log())


_BASELINE = ROOT / "tests/baselines/detumble.baseline.toml"


@functools.cache
def _trace():
    return baseline.read(_BASELINE).run


@target(seeds=lambda: [_BASELINE.read_bytes()], mutations=10, name="baseline")
def _baseline(data):
    """All that `hil regress` does with one, but for the flight."""
    plan = plans._found(as_file(data, "it.baseline.toml"), {})
    if isinstance(plan, Case):
        raise hil.InputError(plan.error)
    for rounding in (lambda _: 1e-9, None):
        found = Comparison(plan.stored.run, _trace(), plan.stored.tolerances, rounding)
        differences = found.within() + found.beyond() + found.beyond_with_loop_cut()
        Case("it", differences=differences).details()
    baseline.as_text(plan.stored)


@functools.cache
def _plan():
    return Plan("cruise", {}, Build())


def _campaign():
    with tempfile.TemporaryDirectory() as folder:
        with closing(sqlite3.connect(Path(folder, store.DATABASE))) as sql:
            sql.executescript("PRAGMA page_size = 512; VACUUM")
        with store.open_store(folder, {"name": "it"}, "") as opened:
            check = Verdict("slow", False, 2.0, 1.0, "max", "max rate_deg_s")
            opened.add(Result(1, "failed", "slow", "ab", [check], bytes(CURVE_BYTES)), 0)
            opened.add(Result(2, "crashed", "it did"), 0)
        return [Path(folder, store.DATABASE).read_bytes()]


@target(seeds=_campaign, mutations=10)
def campaign(data):
    """All that resuming does with one, but for the flights and the drawing."""
    folder, seeds = as_file(data, store.DATABASE).parent, range(1, 3)
    with store.open_store(folder, {"name": "it"}, "") as opened:
        for seed in seeds:
            if not opened.has(seed):
                opened.add(Result(seed, "passed"), 0)
        found = results.conclude(opened.sql, _plan(), results.Runs(folder, seeds), 0)
        json.dumps([found.as_json(), [check.cells() for check in found.checks]], allow_nan=False)
        plots.bands(opened.sql, seeds)
