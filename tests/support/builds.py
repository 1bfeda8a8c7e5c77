"""Flight builds with deliberate changes, and machines that round differently."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import astropy_iers_data

import hil
from tests.support import ROOT

BASELINES = ROOT / "tests/baselines"
LONG_WHEELS = {"duration_s": 1000, "checks": {"sane": {"counter": "frames_bad", "max": 0}}}
"""Overrides for `wheels`: long enough for rounding to tip a command, and no check to help."""


def edited_kernels(folder, *edits, cflags="-O0"):
    """Each edit is a file under csrc, a text that it holds, and what to put in its place."""
    source = shutil.copytree(ROOT / "csrc", folder / "csrc")
    for name, old, new in edits:
        text = (source / name).read_text()
        assert old in text, f"{name} no longer holds {old}"
        (source / name).write_text(text.replace(old, new))
    return hil.build_kernels(source, folder / "kernels.so", cflags=cflags)


_EDITED_FSW = """
import sys, tomllib, pathlib, tomli_w
from fsw import cli, executive
path, state, real = pathlib.Path(sys.argv[1]), {{}}, executive.Executive.tick
table = tomllib.loads(path.read_text())
{before}
path.write_text(tomli_w.dumps(table))
def tick(self, t_ns, *rest):
    sent = real(self, t_ns, *rest)
    {after_tick}
    return sent
executive.Executive.tick = tick
cli.main()
"""


def edited_fsw(before="pass", after_tick="pass"):
    """Options for the installed `fsw`, with a line to change its `table` or what a tick `sent`."""
    program = _EDITED_FSW.format(before=before, after_tick=after_tick)
    return {"build": [sys.executable, "-c", program], "link": "zmq"}


class Broken(NamedTuple):
    scenario: str
    begins: float | str
    """A time, or the event that first brings the fault to light."""
    shows_in: str | tuple[str, ...]
    """How the first channel's name starts, or for a crash or a hang, a text of the last output."""
    edit: tuple[str, str, str] | dict[str, str]
    long: bool = False
    """Whether it is flown with LONG_WHEELS, and not as the project's suite has its scenario."""

    def options(self, folder):
        if isinstance(self.edit, dict):
            return edited_fsw(**self.edit)
        return {"kernels": edited_kernels(folder, self.edit)}


def _in_bdot(code):
    anchor = "fh_vec last_t = bdot->last_field_t;"
    return "flight/magnetic.c", anchor, f"if (t_ns >= 20000000000) {{ {code} }} {anchor}"


_ABERRATION = "q_mul(q_exp(turn_rad), fix->attitude)"
BROKEN = {
    "flipped_sign": Broken(
        "detumble", 1, "torquers.sent", ("flight/magnetic.c", "-bdot->gain", "bdot->gain")
    ),
    "swapped_quaternion_order": Broken(
        "acquire",
        "stars_acquired",
        "est_",
        ("flight/tracker.c", _ABERRATION, "q_mul(fix->attitude, q_exp(turn_rad))"),
    ),
    "float_for_double": Broken(
        "acquire",
        "coarse_attitude",
        "est_",
        ("common/vec.h", "double fh_square(double a)", "double fh_square(float a)"),
    ),
    "rounded_constant": Broken(
        "acquire", "stars_acquired", "est_", ("common/vec.h", "299792458.0", "3e8")
    ),
    "gain_off_by_a_thousandth": Broken(
        "detumble", 1, "torquers.sent", ("flight/magnetic.c", "-bdot->gain", "-1.001 * bdot->gain")
    ),
    "hang": Broken("detumble", 20, "magnetics.py", _in_bdot("for (volatile int on = 1; on;) {}")),
    "segfault": Broken("detumble", 20, "magnetics.py", _in_bdot("*(volatile int *)0 = 0;")),
    "one_tick_delay": Broken(
        "detumble",
        1,
        "torquers.sent",
        {"after_tick": "sent[-2], state['held'] = state.get('held', b''), sent[-2]"},
    ),
    "changed_minimum_pulse": Broken(
        "acquire",
        1,
        "thrusters.sent",
        {"before": "table['devices']['thrusters']['min_pulse_s'] += 0.005"},
    ),
    "commands_lost_for_a_second": Broken(
        "wheels", 100, "wheels.sent", {"after_tick": "sent[-3] *= t_ns // 10**9 != 100"}
    ),
    "sigma_too_large_late": Broken(
        "wheels",
        900,
        "est_sigma",
        (
            "flight/filter.c",
            "estimate->sigma_body_rad = sigma_rad;",
            "estimate->sigma_body_rad = v_scale(sigma_rad, t_ns < 900000000000 ? 1 : 100);",
        ),
        long=True,
    ),
    "gain_off_by_a_fifth": Broken(
        "wheels",
        "mode_hold",  # until the slew nears its end, the rate limit rules
        ("wheels.sent", "torquers.sent"),  # the wheels are being unloaded in that window
        {"before": "table['control']['gain_per_s'] *= 1.2"},
        long=True,
    ),
    "exception": Broken("detumble", 12, "ZeroDivisionError", {"after_tick": "1 / (t_ns < 12e9)"}),
}


def assert_located(case, broken, events=None):
    assert not case.passed
    if case.outcome in ("crashed", "hung"):
        assert broken.begins <= case.t_s <= broken.begins + 2
        assert broken.shows_in in case.last_output
        return
    t_s = events[broken.begins][0] if isinstance(broken.begins, str) else broken.begins
    first = case.first_difference
    assert first.t_s - 2 <= t_s <= first.until_s + 1 and first.channel.startswith(broken.shows_in)


def detumbler(folder):
    """The C example, as a program."""
    program, source = folder / "detumbler", ROOT / "examples/detumbler/detumbler.c"
    words = ["-O2", "-Wall", "-Wextra", "-Werror", source, "-o", program, "-lm"]
    subprocess.run([os.environ.get("CC", "cc"), *words], check=True)
    return str(program)


def other_libm(folder, seed):
    """An environment in which plant and flight software alike get results that are an ulp off."""
    library, source = folder / "other_libm.so", ROOT / "tests/support/other_libm.c"
    words = ["-O2", "-fno-builtin", "-shared", "-fPIC", source, "-o", library, "-lm", "-ldl"]
    subprocess.run([os.environ.get("CC", "cc"), *words], check=True)
    return {"LD_PRELOAD": str(library), "ROUNDING_SEED": str(seed)}


def other_iers(folder):
    """An environment with a later IERS table: UT1 is 0.1 ms later on each day."""
    rows = Path(astropy_iers_data.IERS_A_FILE).read_text().splitlines(keepends=True)
    table = folder / "finals2000A.all"
    table.write_text(
        "".join(
            f"{row[:58]}{float(row[58:68]) + 1e-4:10.7f}{row[68:]}" if row[58:68].strip() else row
            for row in rows
        )
    )
    module = f"__version__, IERS_A_FILE = 'later', {str(table)!r}"
    (folder / "astropy_iers_data.py").write_text(module)
    return {"PYTHONPATH": os.pathsep.join([str(folder), *sys.path])}
