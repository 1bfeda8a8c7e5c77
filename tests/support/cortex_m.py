"""Flies a scenario on the host and on the Cortex-M7, to compare them."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from fsw.host.kernel_library import open_target
from tests.support import fly, rotation, states

TOLERANCE = 1e-9
"""In rad and rad/s, for the true and the estimated motion. docs/builds/cortex-m.md states it."""


def _missing():
    missing = [name for name in ("qemu-system-arm", "arm-none-eabi-gcc") if not shutil.which(name)]
    if not missing:
        words = ["arm-none-eabi-gcc", "-print-file-name=nano.specs"]
        if not Path(subprocess.check_output(words, text=True).strip()).is_file():
            return ["newlib"]
    return missing


needs_tools = pytest.mark.skipif(
    bool(_MISSING := _missing()),
    reason=f"no {' and no '.join(_MISSING)}; docs/builds/cortex-m.md says how to install them",
)


def started(request, program):
    """The target and its kernels, until the test ends."""
    target, kernels = open_target(program)
    request.addfinalizer(target.board.close)
    return target, kernels


def largest_difference(one, other):
    a, b, found = states(one.out), states(other.out), []
    for side in ("true", "est"):
        attitude, rate = f"{side}_attitude_wxyz", f"{side}_rate_body_rad_s"
        found.append((rotation(a[attitude]).inv() * rotation(b[attitude])).magnitude().max())
        found.append(np.abs(a[rate] - b[rate]).max())
    return np.max(found)


def fly_both(folder, program, scenario, overrides):
    """Requires that they match, and returns the target's summary."""
    host = fly(folder / "host", overrides, scenario)
    target = fly(folder / "target", overrides, scenario, kernels=program)
    difference = largest_difference(host, target)
    print(f"{scenario}: {target.ticks} ticks, largest difference {difference:.2g}")
    assert target.events == host.events
    assert difference <= TOLERANCE
    return target


def called(summary):
    return {name for name, cost in summary.kernels.items() if cost["calls"]}
