"""Kernels that go wrong on the Cortex-M7. They need a build of their own."""

import re
import shutil

import pytest

import hil
from fsw.host.qemu.board import TargetError
from fsw.kernels import ffi
from tests.support import ROOT, command, fly
from tests.support.cortex_m import TOLERANCE, largest_difference, needs_tools, started

pytestmark = [pytest.mark.long, needs_tools]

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
    return hil.build_kernels(source, folder / "broken.elf", cflags="-O0", target="cortex-m7")


def test_the_comparison_sees_a_small_change_on_the_target(broken, tmp_path):
    overrides = {"duration_s": 2}
    host, target = fly(tmp_path / "a", overrides), fly(tmp_path / "b", overrides, kernels=broken)
    assert TOLERANCE < largest_difference(host, target) < 1e-3


def test_instructions_and_stack_are_those_of_known_loops(broken, request):
    target, kernels = started(request, broken)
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
def test_a_failure_names_its_kernel_and_cause(broken, request, name, arguments, cause):
    target, kernels = started(request, broken)
    with pytest.raises(TargetError, match=f"{name} on the Cortex-M7: .*{cause}"):
        kernels[name](*arguments(target.memory))


def test_a_fault_ends_a_run_with_status_3(broken, tmp_path):
    done = command("run", "detumble", "--kernels", broken, "--out", tmp_path)
    assert done.returncode == 3
    assert re.search("fsw_bdot_step on the Cortex-M7: .*undefined instruction", done.stderr)
    assert "Traceback" not in done.stderr
