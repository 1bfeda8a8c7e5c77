"""Fails if the flight kernels hold writable data, or call anything but maths and memory copies."""

import subprocess
import sys

ALLOWED = {
    *("acos", "asin", "atan", "atan2", "cos", "exp", "fabs", "fmax", "fmin", "hypot", "log"),
    *("sin", "sincos", "sqrt", "memcpy", "memmove", "memset", "_GLOBAL_OFFSET_TABLE_"),
}


def problems(listing: str) -> list[str]:
    found = []
    for line in listing.splitlines():
        name, kind = line.split()[:2]
        if kind == "U" and name not in ALLOWED:
            found.append(f"{name}: a flight kernel may not call this")
        elif kind in "bBdDcC":
            found.append(f"{name}: a flight kernel may not keep state of its own")
        elif kind == "T" and not name.startswith(("fh_", "fsw_")):
            found.append(f"{name}: needs the prefix fh_ or fsw_")
    return found


if __name__ == "__main__":
    listing = subprocess.check_output(["nm", "-P", sys.argv[1]], text=True)
    sys.exit("\n".join(problems(listing)) or 0)
