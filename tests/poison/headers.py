"""The kernels, as their headers declare them."""

import re

from tests.support import ROOT

INNER = {
    *("fh_earth_field", "fsw_filter_reckoned", "fsw_spin_match", "fsw_cones_limit"),
    *("fsw_stars_nearest", "fsw_stars_ray", "fsw_stars_verify"),
    *("fsw_dadmod_fit", "fsw_dadmod_member", "fsw_dadmod_solve"),
    *("contingency_errors.h", "gyroless_bank.h", "gyroless_filter.h", "rtsf.h"),
}
"""Flight kernels, and whole headers, that only other kernels call, and so poison."""

_DECLARATION = re.compile(r"^\w[\w *]*?\b((?:fh|fsw|sim)_\w+)\(([^(){}]*)\);", re.MULTILINE)


def declared(folder):
    """By each kernel's name: its header's name, and those of its parameters."""
    found = {}
    for header in [*ROOT.glob("csrc/common/*.h"), *ROOT.glob(f"csrc/{folder}/*.h")]:
        text = re.sub(r"/\*.*?\*/", "", header.read_text(), flags=re.DOTALL)
        for name, parameters in _DECLARATION.findall(text):
            names = re.findall(r"(\w+)\s*(?:\[\w*\]\s*)*(?:,|$)", parameters)
            found[name] = header.name, [] if parameters == "void" else names
    return found


def named_in_python():
    """Every name that the product takes from a `lib`."""
    paths = [
        path for top in ("fsw", "firmware_sims", "hil") for path in ROOT.glob(f"{top}/**/*.py")
    ]
    return {name for path in paths for name in re.findall(r"lib\.(\w+)", path.read_text())}
