"""The one way that a user's text file is opened and decoded."""

import codecs
import os
import re
import select
import stat
import time
from pathlib import Path

from fsw.base import limits
from fsw.base.errors import InputError

# UTF-32's little-endian mark starts with UTF-16's.
_MARKS = {
    "UTF-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "UTF-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_DECLARED = re.compile(rb"""<\?xml[^>]{0,80}encoding=["'](iso-8859-\d\d?|windows-125\d)\b""", re.I)
_PACKED = {
    b"PK\x03\x04": "a workbook or a zip archive; save it as CSV, or unpack it",
    b"\xd0\xcf\x11\xe0": "a workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it",
    b"\x1f\x9d": "compressed; unpack it",
}
_CHUNK_BYTES = 1 << 20


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    """Reads a file or a pipe. A device is never opened: that can reset what is on a port."""
    found = path.stat()
    if stat.S_ISCHR(found.st_mode) or stat.S_ISBLK(found.st_mode):
        raise InputError(f"{path}: a device, not a file")
    data, deadline_s = bytearray(), time.monotonic() + limits.MAX_PIPE_WAIT_S
    descriptor, waiter = os.open(path, os.O_RDONLY | os.O_NONBLOCK), select.poll()
    try:
        waiter.register(descriptor, select.POLLIN)
        while max(len(data), found.st_size) <= max_bytes:
            left_ms = 1000 * (deadline_s - time.monotonic())
            if stat.S_ISFIFO(found.st_mode) and not (left_ms > 0 and waiter.poll(left_ms)):
                raise InputError(
                    f"{path}: a pipe that did not end within {limits.MAX_PIPE_WAIT_S:g} s; "
                    "save its content to a file"
                )
            if not (chunk := os.read(descriptor, _CHUNK_BYTES)):
                return bytes(data)
            data += chunk
    finally:
        os.close(descriptor)
    raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")


def _decoded(data: bytes, path: Path) -> str:
    for start, what in _PACKED.items():
        if data.startswith(start):
            raise InputError(f"{path}: {what}")
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "UTF-8")
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding).count("\n") + 1
    if declared := _DECLARED.match(data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, UnicodeDecodeError):
            pass
    raise InputError(f"{path}: line {line} is not {encoding}; save the file as UTF-8")


def read_text(path: Path, max_bytes: int = limits.MAX_SETTINGS_BYTES) -> str:
    """Reads a file or a pipe, in UTF-8 or the encoding that it declares. Line ends become LF."""
    try:
        data = _read_bytes(path, max_bytes)
    except OSError as error:
        raise InputError(f"{path!s:.300}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{str(path)!r:.300}: no file can have this name") from None
    text = _decoded(data, path)
    if "\0" in text:
        raise InputError(f"{path}: not text, or UTF-16 with no byte-order mark; save it as UTF-8")
    # Files that were joined have a mark at the start of each, and DOS ends a file with a control-Z.
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\n\ufeff", "\n")
    if text.count("\n") > limits.MAX_LINES:
        raise InputError(f"{path}: longer than the limit of {limits.MAX_LINES:,} lines")
    return text.lstrip("\ufeff").removesuffix("\x1a")
