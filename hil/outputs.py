"""Where results go. Nothing is overwritten unasked, and no file is ever left half written."""

import itertools
import os
import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from fsw.errors import InputError
from hil.log.format import FILE_NAME

LOG, SUMMARY, REPORT = FILE_NAME, "summary.json", "report.html"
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


def prepare_folder(place: str | os.PathLike[str] | None, name: str, overwrite: bool) -> Path:
    """The folder for a new run: `out`, or else the next free one under runs/."""
    if place == "":
        raise InputError("--out: the folder's name is empty")
    try:
        if place is None:
            return _numbered_folder(name)
        out = Path(place)
        if out.exists() and not out.is_dir():
            raise InputError(f"{out}: not a folder")
        out.mkdir(parents=True, exist_ok=True)
        earlier = [
            out / file
            for file in (LOG, SUMMARY, REPORT, TRACKING, JOB)
            if os.path.lexists(out / file)
        ]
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


def atomic_text(path: Path) -> AbstractContextManager[TextIO]:
    return _atomic(path, "", encoding="utf-8", newline="")


def atomic_bytes(path: Path) -> AbstractContextManager[BinaryIO]:
    return _atomic(path, "b")


@contextmanager
def _atomic(path: Path, kind: str, **options: Any) -> Iterator[Any]:
    """The file appears whole, or not at all. A pipe or a device is written as it is."""
    draft = None
    try:
        # /dev/stdout may lead to a file that the shell has opened, which must not be replaced.
        if str(path).startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file()):
            with path.open(f"a{kind}", **options) as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
        with draft.open(f"w{kind}", **options) as file:
            yield file
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    finally:
        if draft:
            with suppress(OSError):
                draft.unlink()
