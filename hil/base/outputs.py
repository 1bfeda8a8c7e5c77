"""Where results go. Nothing is overwritten unasked, and no file is ever left half written."""

import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path

from fsw.base.atomic import atomic_bytes as atomic_bytes
from fsw.base.atomic import atomic_text as atomic_text
from fsw.base.atomic import write_failure
from fsw.base.errors import InputError

LOG, SUMMARY, REPORT = "run.mcap", "summary.json", "report.html"
TRACKING, JOB = "run-tracking.tdm", "run-job.toml"
DEFAULT_ROOT = Path("runs")


def _numbered_folder(name: str) -> Path:
    stem = re.sub(r"[^\w-]+", "_", name)[:60]
    DEFAULT_ROOT.mkdir(exist_ok=True)
    for number in itertools.count(1):
        folder = DEFAULT_ROOT / f"{stem}-{number:03d}"
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def folder_for(place: str | os.PathLike[str], names: Sequence[str], overwrite: bool) -> Path:
    """Returns the output folder, which is created if it is missing.

    Raises InputError if it holds a file in `names`, unless `overwrite` is set.
    """
    if place == "":
        raise InputError("--out: the folder's name is empty")
    out = Path(place)
    try:
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: not a folder")
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(error.filename, error) from None
    earlier = [name for name in names if os.path.lexists(out / name)]
    if earlier and not overwrite:
        raise InputError(
            f"{out}: holds earlier results ({earlier[0]} exists); "
            "choose another folder, or pass --overwrite"
        )
    return out


def prepare_folder(place: str | os.PathLike[str] | None, name: str, overwrite: bool) -> Path:
    """The folder for a new run: `place`, or else the next free one under runs/."""
    names = (LOG, SUMMARY, REPORT, TRACKING, JOB)
    try:
        out = _numbered_folder(name) if place is None else folder_for(place, names, overwrite)
        # The log is deleted last, so that no verdict is ever left without its log.
        for file in reversed(names):
            (out / file).unlink(missing_ok=True)
    except OSError as error:
        raise write_failure(error.filename, error) from None
    return out
