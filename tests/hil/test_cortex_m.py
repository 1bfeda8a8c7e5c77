import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest

import hil
from fsw.errors import LinkError
from fsw.kernel_library import function_types, open_target
from fsw.kernels import ffi, lib
from fsw.target.board import TargetError
from hil.builds.build import Build
from hil.builds.costs import describe_costs
from hil.regress.arithmetic import fingerprint
from tests.cortex_m import TOLERANCE, called, fly_both, largest_difference, needs_tools
from tests.support import ROOT, child_of, command, fly, wait_for

pytestmark = needs_tools

ONE, X, Y = (1, 0, 0, 0), (1, 0, 0), (0, 1, 0)
INSERTED = {
    "fsw_wheels_momentum": 'for (;;) __asm__ volatile("udiv r0, r0, r0" ::: "r0");',
    "fsw_dipole_for": "*(volatile int *)8 = 1;",
    "fsw_tracker_attitude": "volatile char big[200000]; big[0] = 1;",
    "fsw_bdot_step": "__builtin_trap();",
    "fsw_stars_nearest": "*(volatile double *)sky->stars = 1;",
    "fsw_tracker_solution": """volatile char used[1000]; used[0] = 1; int n = (int)roll_sigma_rad;
        __asm__ volatile("1: subs %0, #1; nop; bne 1b" : "+r"(n) :: "cc"); return FH_OK;""",
    "fsw_filter_gyro": "rate_sensor_rad_s.x += 1e-7;",
}


@pytest.fixture(scope="module")
def program(tmp_path_factory):
    out = tmp_path_factory.mktemp("m7") / "m7.elf"
    # It builds in half the time. tests/long flies the usual flags.
    words = ("--target", "cortex-m7", "--cflags=-O0", "--out", out)
    done = command("kernels", "build", ROOT / "csrc", *words)
    assert done.returncode == 0, done.stderr
    return out


@pytest.fixture(scope="module")
def broken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("broken")
    source, count = shutil.copytree(ROOT / "csrc", folder / "csrc"), 0
    for path in source.glob("flight/*.c"):
        text, found = re.subn(
            rf"^\w+ ({'|'.join(INSERTED)})\([^)]*\) \{{",
            lambda start: start[0] + INSERTED[start[1]],
            path.read_text(),
            flags=re.MULTILINE,
        )
        path.write_text(text)
        count += found
    assert count == len(INSERTED)
    return hil.build_kernels(source, folder / "broken.elf", "-O0", "cortex-m7")


@pytest.fixture
def start():
    with ExitStack() as stack:

        def started(path):
            target, kernels = open_target(path)
            stack.callback(target.board.close)
            return target, kernels

        yield started


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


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


def test_the_comparison_sees_a_small_change_on_the_target(broken, tmp_path):
    overrides = {"duration_s": 2}
    host, target = fly(tmp_path / "a", overrides), fly(tmp_path / "b", overrides, kernels=broken)
    assert TOLERANCE < largest_difference(host, target) < 1e-3


def test_instructions_and_stack_are_those_of_known_loops(broken, start):
    target, kernels = start(broken)
    # The last is too long for the 24 bits of SysTick.
    for count in (1, 2, 3, 4, 5, 77, 3_000_000):
        assert target.known_loop(count)[1:] == (2 * count + 3, 16)
    kernel, fix = kernels["fsw_tracker_solution"], target.memory.new("fh_fix *")
    kernel(ONE, 0, 1, fix)
    shortest = kernel.cost.max_instructions
    kernel(ONE, 0, 1001, fix)
    assert kernel.cost.max_instructions == shortest + 3000
    assert kernel.cost.mean_instructions == shortest + 1500
    assert 1000 <= kernel.cost.stack_bytes < 1400


def test_state_and_tables_follow_what_python_changes(program, start):
    target, kernels = start(program)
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


def test_a_returned_pointer_is_the_hosts_and_freed_space_is_used_again(program, start):
    target, kernels = start(program)
    for _ in range(3):  # two of these do not fit at once
        state = target.memory.new("fsw_gyroless *")
        assert kernels["fsw_gyroless_event_at"](state, 9) == lib.fsw_gyroless_event_at(state, 9)
        del state


def test_memory_of_unknown_extent_is_refused(program, start):
    _, kernels = start(program)
    with pytest.raises(TargetError, match=r"fsw_dipole_for .* not from fsw.kernels.ffi"):
        kernels["fsw_dipole_for"](X, Y, ffi.new("fh_vec *"))


def sky(memory):
    return memory.new("fsw_sky *", [memory.from_buffer("fh_vec[]", bytes(24_000))])


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("fsw_wheels_momentum", lambda _: [ffi.NULL], "hung at pc 0x"),
        ("fsw_dipole_for", lambda _: [X, Y, ffi.NULL], "null pointer"),
        ("fsw_tracker_attitude", lambda _: [ONE, ONE], "overflowed the stack"),
        ("fsw_stars_nearest", lambda memory: [sky(memory), X, 0.1], "wrote to code or a table"),
    ],
)
def test_a_failure_names_its_kernel_and_cause(broken, start, name, arguments, cause):
    target, kernels = start(broken)
    with pytest.raises(TargetError, match=f"{name} on the Cortex-M7: .*{cause}"):
        kernels[name](*arguments(target.memory))


def test_a_fault_ends_a_run_with_status_3(broken, tmp_path):
    done = command("run", "detumble", "--kernels", broken, "--out", tmp_path)
    assert done.returncode == 3
    assert re.search("fsw_bdot_step on the Cortex-M7: .*undefined instruction", done.stderr)
    assert "Traceback" not in done.stderr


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
    code = f"import fsw.kernel_library as k; t = k.open_target(k.Path('{program}')); input('up')"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as flight:
        assert flight.stdout.read(2) == b"up"
        qemu = child_of(flight.pid)
        assert is_running(qemu)
        flight.kill()
    wait_for(lambda: not is_running(qemu))
