"""What the wheel and the sdist must hold, and must not."""

import tarfile
import zipfile
from collections.abc import Iterator
from pathlib import Path

_PACKAGES = ("fsw/", "firmware_sims/", "hil/")
_SDIST_TOO = ("csrc/", "docs/", "examples/", "README.md", "setup.py", "tools/build_kernels.py")


def problems(tracked: list[str], wheel: Path, sdist: Path) -> Iterator[str]:
    with zipfile.ZipFile(wheel) as archive:
        in_wheel = {name for name in archive.namelist() if not name.endswith("/")}
    with tarfile.open(sdist) as tar:
        in_sdist = {member.name.partition("/")[2] for member in tar if member.isfile()}
    for name in tracked:
        if name.startswith(_PACKAGES) and name not in in_wheel:
            yield f"the wheel lacks {name}"
        if name.startswith(_PACKAGES + _SDIST_TOO) and name not in in_sdist:
            yield f"the sdist lacks {name}"
    for name in sorted(in_wheel):
        is_ours = name in tracked or name.endswith(".so")
        if ".dist-info/" not in name and not (is_ours and name.startswith(_PACKAGES)):
            yield f"the wheel has the stray file {name}"
    for name in sorted(in_sdist - {*tracked, "PKG-INFO", "setup.cfg"}):
        if ".egg-info/" not in name:
            yield f"the sdist has the stray file {name}"
