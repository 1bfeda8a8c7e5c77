import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import hil
from hil.log.reader import read_header
from tests.builds import edited_kernels
from tests.support import ROOT, command, fly, wait_for

SHORT = {"duration_s": 20}
FOREIGN = """
import os, struct, sys
from fsw.links.lockstep import follow
from fsw.links.zmq import ZmqBench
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


def test_a_rebuild_and_another_fsw_give_the_installed_digest_and_are_named_in_the_log(tmp_path):
    library = edited_kernels(tmp_path, cflags="-O0")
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


def test_kernels_that_do_not_fit_are_refused_with_the_differences(tmp_path):
    edits = [
        ("flight/magnetic.h", "double max_gap_s;", "double max_gap_s, spare;"),
        *(
            (f"flight/magnetic.{end}", "int64_t t_ns, fh_vec f", "int32_t t_ns, fh_vec f")
            for end in "ch"
        ),
    ]
    with pytest.raises(
        hil.LinkError, match=r"sizeof\(fsw_bdot\) is 56, expected 48; fsw_bdot_step is"
    ):
        fly(tmp_path / "run", SHORT, kernels=edited_kernels(tmp_path, *edits))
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
def test_a_build_that_cannot_fly_is_named_and_leaves_nothing(tmp_path, words, status, message):
    done = command(*words, cwd=tmp_path)
    assert done.returncode == status and message in done.stderr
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


def test_the_c_example_and_our_own_software_both_detumble(tmp_path):
    program = tmp_path / "detumbler"
    source = ROOT / "examples/detumbler/detumbler.c"
    compiler = shutil.which(os.environ.get("CC", "cc"))
    subprocess.run(
        [compiler, "-O2", "-Wall", "-Wextra", "-Werror", source, "-o", program, "-lm"], check=True
    )
    summary = fly(tmp_path / "c", scenario="detumble", build=str(program))
    assert summary.passed and summary.link == "serial"
    assert fly(tmp_path / "ours", scenario="detumble").passed
    assert not fly(tmp_path / "none", {"control.enabled": False}, "detumble").passed
