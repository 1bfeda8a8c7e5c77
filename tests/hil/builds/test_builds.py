import sys
from pathlib import Path

import pytest

import hil
from hil.cli import main
from hil.log.reader import read_header
from tests.support import ROOT, fly, wait_for
from tests.support.builds import BROKEN, detumbler, edited_kernels

SHORT = {"duration_s": 20}
BRIEF = {"duration_s": 4, "checks.final_rate.max": 10, "checks.final_rate.from_s": -1}
FOREIGN = """
import os, struct, sys
from fsw.host.lockstep.messages import follow
from fsw.host.lockstep.zmq import ZmqBench
links = len(os.environ["HIL_LINKS"].split(","))
class Flight:
    def tick(self, t_ns, received, arrived_ns):
        return [b""] * (links - 1) + [bytes.fromhex(sys.argv[1])]
    def stop(self, t_ns):
        return [b""] * links
bench = ZmqBench(sys.argv[-1], links)
follow(bench, Flight(), links)
bench.close()
"""


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    """A rebuild but for B-dot's sign, which only a scenario with torquers uses."""
    return edited_kernels(tmp_path_factory.mktemp("kernels"), BROKEN["flipped_sign"].edit)


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    return detumbler(tmp_path_factory.mktemp("program"))


def test_a_rebuild_and_another_fsw_give_the_installed_digest_and_are_named_in_the_log(
    library, tmp_path
):
    builds = {
        "own": {},
        "kernels": {"kernels": library},
        "command": {"build": f"{sys.executable} -m fsw"},
    }
    digests = {fly(tmp_path / name, SHORT, **build).digest for name, build in builds.items()}
    assert len(digests) == 1
    own, kernels, other = (read_header(tmp_path / name) for name in builds)
    assert own.build["sha256"] == kernels.build["sha256"] != other.build["sha256"]
    assert len(kernels.build["kernels_sha256"]) == 64 and "numpy" in own.versions


def test_changed_kernels_are_flown_and_a_replay_locates_the_change(library, tmp_path):
    found = hil.replay_run(fly(tmp_path, BRIEF, "detumble").out, kernels=library)
    assert found.first_difference.channel == "torquers.sent.drive"
    assert 1 <= found.first_difference.t_s <= 2


def test_kernels_that_do_not_fit_are_refused_with_the_differences(library, tmp_path):
    other, data = tmp_path / "other.so", library.read_bytes()
    data = data.replace(b"sizeof(fsw_bdot)=%ld", b"sizeof(fsw_bdot)=%lo")
    other.write_bytes(data.replace(b"(fsw_bdot*,int64_t", b"(fsw_bdot*,int32_t"))
    with pytest.raises(
        hil.LinkError, match=r"sizeof\(fsw_bdot\) is \d+, expected \d+; fsw_bdot_step is .*int32_t"
    ):
        fly(tmp_path / "run", SHORT, kernels=other)
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["run", "acquire", "--kernels", "none.so"], 2, "none.so: no such file"),
        (["run", "acquire", "--kernels", ROOT / "README.md"], 3, "not a library from"),
        (["run", "acquire", "--build", "no-such-program"], 2, "is no program"),
        (
            ["run", "acquire", "--build", "sh -c 'echo oh no; exit 7'"],
            3,
            "status 7; its last output:\noh no",
        ),
        (["kernels", "build", ".", "--out", "k.so"], 2, "not a copy of csrc"),
        (
            ["kernels", "build", ROOT, "--out", "k.so", "--cflags", "-fnonsense"],
            3,
            "the build failed",
        ),
    ],
)
def test_a_build_that_cannot_fly_is_named_and_leaves_nothing(
    tmp_path, monkeypatch, capsys, words, status, message
):
    monkeypatch.setattr("hil.cli.exit_on_signals", lambda _: None)
    monkeypatch.chdir(tmp_path)
    with pytest.raises(SystemExit, match=str(status)):
        main([*map(str, words)])
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_what_a_wrapper_script_started_ends_with_it(tmp_path):
    script = f"sleep 60 & echo $! > {tmp_path}/pid; exit 1"
    with pytest.raises(hil.FlightError):
        fly(tmp_path / "run", SHORT, build=["sh", "-c", script])
    status = Path("/proc", (tmp_path / "pid").read_text().strip(), "stat")
    wait_for(lambda: not status.exists() or ") Z" in status.read_text(), 5)


def test_foreign_telemetry_is_kept_but_ours_must_have_its_length(tmp_path):
    program = [sys.executable, "-c", FOREIGN]
    blind = {"checks.blind": {"channel": "has_stars", "statistic": "max", "max": 0}}
    summary = fly(tmp_path / "a", SHORT | blind, build=[*program, "0063c0000001abcdef"], link="zmq")
    verdicts = {check.name: check for check in summary.checks}
    assert summary.ticks == 200 and not summary.passed
    assert not any(verdicts[name].passed for name in ("clean_links", "no_alarm", "blind"))
    with pytest.raises(hil.LinkError, match="APID 1 has 2 bytes, expected"):
        fly(tmp_path / "b", SHORT, build=[*program, "0001c0000001abcd"], link="zmq")


def test_the_c_example_detumbles_and_replays(program, tmp_path):
    summary = fly(tmp_path / "whole", scenario="detumble", build=program)
    assert summary.passed and summary.link == "serial"
    brief = fly(tmp_path / "brief", BRIEF, "detumble", build=program).out
    assert hil.replay_run(brief, build=program).identical
    assert not hil.replay_run(brief, link="inproc").within_tolerance


@pytest.mark.parametrize(
    ("then", "message"),
    [("exit 23", "status 23 after"), ("kill -ABRT $$", "signal 6"), ("sleep 60", "did not exit")],
)
def test_a_build_that_ends_badly_after_its_last_reply_does_not_pass(
    program, tmp_path, monkeypatch, then, message
):
    good = fly(tmp_path / "good", BRIEF | {"link_timeout_s": 1}, "detumble", build=program)
    build = ["sh", "-c", f'"$0" "$@"; echo leaked; {then}', program]
    if hangs := "sleep" in then:
        monkeypatch.setattr("hil.builds.transports.process._FINISH_TIMEOUT_S", 0)
        monkeypatch.setattr("hil.builds.transports.process._EXIT_TIMEOUT_S", 0)
    else:
        with pytest.raises(hil.FlightError, match=message):
            fly(tmp_path / "bad", BRIEF, "detumble", build=build)
    with pytest.raises(hil.FlightError, match=message) as caught:
        hil.replay_run(good.out, build=build)
    assert good.passed and (caught.value.hung, caught.value.last_output) == (hangs, "leaked")
