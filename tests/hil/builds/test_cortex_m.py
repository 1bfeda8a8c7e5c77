import json
import re
import subprocess
import sys

import numpy as np
import pytest

import hil
from fsw.base.errors import LinkError
from fsw.host.kernel_library import function_types, open_target
from fsw.host.qemu.board import TargetError
from fsw.kernels import ffi, lib
from hil.builds.build import Build
from hil.builds.costs import describe_costs
from hil.regress.arithmetic import fingerprint
from tests.support import ROOT, child_of, invoke, is_running, wait_for
from tests.support.cortex_m import called, fly_both, needs_tools, started

pytestmark = needs_tools


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    out = tmp_path_factory.mktemp("m7") / "m7.elf"
    # It builds in half the time. tests/long flies the usual flags.
    words = ("--target", "cortex-m7", "--cflags=-O0", "--out", out)
    done = invoke("kernels", "build", ROOT / "csrc", *words)
    assert done.returncode == 0, done.stderr
    return out


def test_a_closed_loop_run_matches_the_host(program, tmp_path):
    summary = fly_both(tmp_path, program, "guide-stars", {"duration_s": 7})
    assert "mode_slew" in [event.name for event in summary.events]
    assert {"fsw_filter_vector", "fsw_control_point", "fsw_pulses_schedule"} <= called(summary)
    costs = json.loads((summary.out / "summary.json").read_text())["kernels"]
    assert set(costs) == set(function_types())
    assert costs["fsw_filter_estimate"]["calls"] == summary.ticks
    for name in called(summary):
        assert 0 < costs[name]["mean_instructions"] <= costs[name]["max_instructions"]
    # The second calls the first.
    assert 0 < costs["fh_wahba"]["code_bytes"] < costs["fsw_coarse_solve"]["code_bytes"]
    text = describe_costs(costs)
    assert "not cycles" in text
    assert re.search(rf"^fsw_filter_estimate +{summary.ticks} ", text, re.MULTILINE)


def test_regress_allows_for_the_targets_own_maths_library(program):
    assert fingerprint(Build(kernels=program)) != fingerprint(Build())


def test_state_and_tables_follow_what_python_changes(program, request):
    target, kernels = started(request, program)
    new, gradient = target.memory.new, kernels["fh_harmonics_gradient"]
    rng, position = np.random.default_rng(1), (4.0, 5.0, 6.0)
    table = rng.normal(size=(200, 8))
    ephemeris = new("fsw_ephemeris *")
    model = ffi.addressof(ephemeris, "field_t")  # past a pointer, so elsewhere on the target
    model[0] = (7.0, 3, target.memory.from_buffer("fh_harmonic_term[]", table) + 5)
    for _ in range(3):
        expected, found = lib.fh_harmonics_gradient(model, position), gradient(model, position)
        assert (found.x, found.y, found.z) == (expected.x, expected.y, expected.z) != (0, 0, 0)
        table *= 1.5
        model.degree += 1


def test_a_returned_pointer_is_the_hosts_and_freed_space_is_used_again(program, request):
    target, kernels = started(request, program)
    for _ in range(3):  # two of these do not fit at once
        state = target.memory.new("fsw_gyroless *")
        assert kernels["fsw_gyroless_event_at"](state, 9) == lib.fsw_gyroless_event_at(state, 9)
        del state


def test_memory_of_unknown_extent_is_refused(program, request):
    _, kernels = started(request, program)
    with pytest.raises(TargetError, match=r"fsw_dipole_for .* not from fsw.kernels.ffi"):
        kernels["fsw_dipole_for"]((1, 0, 0), (0, 1, 0), ffi.new("fh_vec *"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"FSW_ABI_VERSION=%ld", b"FSW_ABI_VERSION=999", "ABI version 999"),
        (b"sizeof(fsw_sky)=%ld", b"sizeof(fsw_sky)=%lo", r"sizeof\(fsw_sky\) is 40, expected 32"),
        (b"fsw-hil monitor=1", b"fsw-hil monitor=0", "not a program from this release"),
    ],
)
def test_a_program_that_does_not_fit_is_refused(program, tmp_path, old, new, message):
    (tmp_path / "other.elf").write_bytes(program.read_bytes().replace(old, new))
    with pytest.raises(LinkError, match=message):
        open_target(tmp_path / "other.elf")


def test_missing_tools_are_named(program, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(LinkError, match=r"qemu-system-arm: .*is QEMU installed"):
        open_target(program)
    with pytest.raises(LinkError, match=r"arm-none-eabi-gcc: .*is the compiler installed"):
        hil.build_kernels(ROOT, tmp_path / "x.elf", target="cortex-m7")


def test_qemu_dies_with_a_flight_process_that_is_killed(program):
    code = (
        f"import fsw.host.kernel_library as k; t = k.open_target(k.Path('{program}')); input('up')"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as flight:
        assert flight.stdout.read(2) == b"up"
        qemu = child_of(flight.pid)
        assert is_running(qemu)
        flight.kill()
    wait_for(lambda: not is_running(qemu))
