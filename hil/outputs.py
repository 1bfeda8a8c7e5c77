"""Where results go. Nothing is overwritten unasked, and no file is ever left half written."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from fsw.errors import InputError
from hil.log.format import FILE_NAME

LOG, SUMMARY, REPORT = FILE_NAME, "summary.json", "report.html"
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


def prepare_folder(out: Path | None, name: str, overwrite: bool) -> Path:
    """The folder for a new run: `out`, or else the next free one under runs/."""
    try:
        if out is None:
            return _numbered_folder(name)
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: not a folder")
        out.mkdir(parents=True, exist_ok=True)
        earlier = [out / file for file in (LOG, SUMMARY, REPORT) if os.path.lexists(out / file)]
        if earlier and not overwrite:
            raise InputError(
                f"{out}: holds an earlier run ({earlier[0].name} exists); "
                "choose another folder, or pass --overwrite"
            )
        for path in earlier:
            path.unlink()
    except OSError as error:
        raise InputError(f"{error.filename}: {error.strerror}") from None
    return out


@contextmanager
def atomic_text(path: Path) -> Iterator[TextIO]:
    """The file appears whole, or not at all. A pipe or a device is written as it is."""
    special = path.exists() and not path.is_file()
    target = path.resolve()
    draft = path if special else target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        if not special:
            draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        if not special and draft.exists():
            draft.unlink()
