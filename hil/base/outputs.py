"""Where results go. Nothing is overwritten unasked, and no file is ever left half written."""

import fcntl
import itertools
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from fsw.base.atomic import atomic_bytes as atomic_bytes
from fsw.base.atomic import atomic_text as atomic_text
from fsw.base.atomic import write_failure
from fsw.base.errors import InputError

LOG, SUMMARY, REPORT = "run.mcap", "summary.json", "report.html"
TRACKING, JOB = "run-tracking.tdm", "run-job.toml"
EARLIER = "earlier-"
"""Put before the name of a verdict that a later, failed command has made stale."""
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


@contextmanager
def locked_folder(
    place: str | os.PathLike[str], names: Sequence[str], overwrite: bool
) -> Iterator[Path]:
    """As `folder_for`, and until the block ends no other command can take the folder."""
    out = folder_for(place, (), overwrite)
    try:
        handle = os.open(out, os.O_RDONLY | os.O_DIRECTORY)
    except OSError as error:
        raise write_failure(out, error) from None
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{out}: in use by another run; choose another folder") from None
        except OSError:
            pass  # some network disks have no locks; a run still judges no log but its own
        yield folder_for(out, names, overwrite)
    finally:
        os.close(handle)


def set_aside(place: str | os.PathLike[str], names: Sequence[str] = (SUMMARY, REPORT)) -> None:
    """Renames these files in a folder, so that they are not taken for a failed command's own."""
    for name in names:
        with suppress(OSError, ValueError):
            Path(place, name).replace(Path(place, EARLIER + name))


@contextmanager
def run_folder(place: str | os.PathLike[str] | None, name: str, overwrite: bool) -> Iterator[Path]:
    """Locks and empties the folder for a new run: `place`, or the next free one under runs/."""
    names = (LOG, SUMMARY, REPORT, TRACKING, JOB)
    with ExitStack() as stack:
        try:
            chosen = _numbered_folder(name) if place is None else place
            out = stack.enter_context(locked_folder(chosen, names, overwrite))
            # The log is deleted last, so that no verdict is ever left without its log.
            for file in (EARLIER + SUMMARY, EARLIER + REPORT, *reversed(names)):
                (out / file).unlink(missing_ok=True)
        except OSError as error:
            raise write_failure(error.filename, error) from None
        yield out
