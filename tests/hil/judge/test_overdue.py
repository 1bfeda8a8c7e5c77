"""A flight value is evidence only until the next packet is overdue."""

import csv
from contextlib import contextmanager
from unittest.mock import patch

import pytest

import hil
from fsw.executive import Executive
from hil.plugin import Plugin
from tests.support import fly

FLIGHT_CHECKS = {
    "stars": {"channel": "has_stars", "statistic": "last", "min": 1},
    "known": {"channel": "knowledge_error_arcsec", "statistic": "max", "max": 1e4},
    "in_mode": {"channel": "rate_deg_s", "statistic": "max", "when": "stars", "max": 9},
    "quiet": {"event": "alarm", "statistic": "count", "max": 0},
    "clean": {"counter": "frames_bad", "max": 0},
}
OTHER_CHECKS = {
    "slow": {"channel": "rate_deg_s", "statistic": "max", "max": 9},
    "found": {"event": "stars_acquired", "max": 20},
    "early": {"channel": "has_stars", "statistic": "min", "from_s": 20, "to_s": 40, "min": 1},
}
KEYS = {"duration_s": 60, "checks": FLIGHT_CHECKS | OTHER_CHECKS}


@contextmanager
def heard_only(when):
    """The flight software's telemetry goes out only at the times for which `when` holds."""

    def filtered(method):
        def call(self, now_ns, *rest):
            sent = method(self, now_ns, *rest)
            return sent if when(now_ns / 1e9) else [*sent[:-1], b""]

        return call

    with patch.multiple(Executive, tick=filtered(Executive.tick), stop=filtered(Executive.stop)):
        yield


def failed(summary):
    return {check.name for check in summary.checks if not check.passed}


def test_a_build_that_falls_silent_fails_just_the_checks_that_needed_it(tmp_path):
    with heard_only(lambda t_s: t_s < 45):
        summary = fly(tmp_path, KEYS, "bench-tracker")
    assert failed(summary) == set(FLIGHT_CHECKS)
    for check in summary.checks[: len(FLIGHT_CHECKS)]:
        assert check.value is None and "telemetry was overdue at 4" in check.measure


def test_a_gap_loses_events_but_no_total(tmp_path):
    with heard_only(lambda t_s: not 45 < t_s < 52):
        summary = fly(tmp_path, KEYS, "bench-tracker")
    assert failed(summary) == {"known", "in_mode", "quiet", "stars"}


@pytest.mark.parametrize("period_s", [0.1, 1, 5])
def test_any_steady_rate_will_do(tmp_path, period_s):
    keys = KEYS | {"checks.found.enabled": False}  # this build loses its events
    with heard_only(lambda t_s: round(t_s * 10) % round(period_s * 10) == 0):
        assert failed(fly(tmp_path, keys, "bench-tracker")) == set()


def test_a_plug_ins_channel_is_overdue_only_if_it_reads_a_flight_value(tmp_path):
    channels = {
        "overdue_sigma": lambda block: block["est_sigma_body_rad"][:, 0],
        "overdue_sunlit": lambda block: block["true_sunlit"],
    }
    Plugin(channels=channels).register()
    checks = {name: {"channel": name, "statistic": "max", "max": 9} for name in channels}
    with heard_only(lambda t_s: t_s < 20):
        assert failed(fly(tmp_path, {"checks": checks}, "bench-tracker")) == {"overdue_sigma"}


def test_a_stepped_run_has_no_data_either(tmp_path):
    with (
        heard_only(lambda t_s: t_s < 20),
        hil.SteppedRun("bench-tracker", tmp_path, report=False) as run,
    ):
        run.run_for(25)
        assert run.channel("has_stars", to_s=20).values[-1] == 1
        for question in (
            lambda: run.channel("has_stars"),
            lambda: run.channel("mode"),
            lambda: run.events("alarm"),
            lambda: run.expect(**FLIGHT_CHECKS["stars"]),
        ):
            with pytest.raises(AssertionError, match="overdue"):
                question()


def test_an_export_has_no_flight_values_while_they_are_overdue(tmp_path):
    with heard_only(lambda t_s: t_s < 20):
        fly(tmp_path, {}, "bench-tracker")
    hil.export_csv(tmp_path, tmp_path / "it.csv")
    rows = list(csv.DictReader((tmp_path / "it.csv").read_text().splitlines()))
    assert (rows[199]["est_valid"], rows[199]["mode"]) == ("1", "standby")
    assert (rows[-1]["est_valid"], rows[-1]["mode"], rows[-1]["est_qw"]) == ("0", "", "")
    assert rows[-1]["true_qw"]
