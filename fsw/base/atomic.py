"""Files that appear whole, or not at all."""

import errno
import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, TextIO

from fsw.base.errors import BenchError, InputError

_DISK_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def write_failure(path: object, error: OSError) -> BenchError:
    """The error for a failed write: BenchError for a full or broken disk, else InputError."""
    kind = BenchError if error.errno in _DISK_FAILURES else InputError
    return kind(f"{path}: {error.strerror}")


def atomic_text(path: Path) -> AbstractContextManager[TextIO]:
    return _atomic(path, "", encoding="utf-8", errors="replace", newline="")


def atomic_bytes(path: Path) -> AbstractContextManager[BinaryIO]:
    return _atomic(path, "b")


@contextmanager
def _atomic(path: Path, kind: str, **options: Any) -> Iterator[Any]:
    """Yields a draft that replaces `path` on success. A pipe or a device is written directly."""
    draft = None
    try:
        # /dev/stdout may lead to a file that the shell has opened, which must not be replaced.
        if str(path).startswith(("/dev/std", "/dev/fd/")) or (path.exists() and not path.is_file()):
            with path.open(f"a{kind}", **options) as file:
                yield file
            return
        target = Path(os.path.realpath(path))
        draft = target.with_name(f".{target.name[:50]}.{os.urandom(4).hex()}.part")
        with draft.open(f"x{kind}", **options) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
        draft.replace(target)
    except OSError as error:
        raise write_failure(path, error) from None
    finally:
        if draft:
            with suppress(OSError):
                draft.unlink()
