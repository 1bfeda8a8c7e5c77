"""Fuzz targets. Each `*_targets.py` beside this file declares some:

    @target(seeds=lambda: [b"a good input"], may_raise=(FrameError,))
    def my_parser(data):
        parse(data)

A target may raise only what it declares, and must return quickly. Assertions in it are checked too.
Each file in `findings/NAME/` once broke that target, and is tried again by `make test`.
"""

import functools
import importlib
import random
import re
import signal
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from fsw.base.errors import InputError

HERE = Path(__file__).parent
HANG_CPU_S = 10.0
TARGETS = {}
_WORD = re.compile(rb"[\w.+-]+")
_NUMBER = re.compile(rb"-?\d+(\.\d+)?")
_EXTREMES = (
    *(b"0", b"-1", b"1", b"60", b"1e-9", b"1e-320"),
    *(b"1e12", b"-1e12", b"1e99", b"1e308", b"9" * 19),
    *(b"nan", b"inf", b"0001", b"9999", b"1.250", b"1,250", b"true", b"[]", b"{}", b'""', b""),
    *(b"0001-01-01T00:00:00+01:00", b"07:40:00", b"TRANSMIT", b"RADEC", b"GPS", b"\xc2\xa0"),
)


class Hang(BaseException):
    """Not an Exception, so that the code under test cannot swallow it."""


def _hang(*_):
    raise Hang(f"no answer after {HANG_CPU_S:g} s of CPU")


@dataclass(frozen=True)
class Target:
    name: str
    function: Callable[[bytes], object]
    seeds: Callable[[], Iterable[bytes]]
    may_raise: tuple[type[BaseException], ...]
    max_bytes: int
    mutations: int
    is_text: bool = False

    def accepts(self, data):
        """False if the input is cleanly refused. Anything else that goes wrong is raised."""
        before = signal.signal(signal.SIGVTALRM, _hang)
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_CPU_S)
        try:
            self.function(data)
        except self.may_raise:
            return False
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            signal.signal(signal.SIGVTALRM, before)
        return True

    def findings(self):
        return [path.read_bytes() for path in sorted((HERE / "findings" / self.name).glob("*"))]


def target(
    *, seeds, may_raise=(InputError,), max_bytes=8192, mutations=30, name=None, is_text=False
):
    """`seeds` returns inputs that the target accepts. `make test` tries `mutations` of them, and
    `make fuzz` inputs of up to `max_bytes`, or the longest seed. Text changes by words too."""

    def declare(function):
        key = name or function.__name__
        assert key not in TARGETS, f"two fuzz targets are called {key}"
        TARGETS[key] = Target(key, function, seeds, may_raise, max_bytes, mutations, is_text)
        return function

    return declare


def all_targets():
    for path in sorted(HERE.glob("*_targets.py")):
        importlib.import_module(f"tests.fuzz.{path.stem}")
    return TARGETS


@functools.cache
def _scratch():
    return tempfile.TemporaryDirectory(prefix="fuzz-")


def remove_scratch():
    _scratch().cleanup()


def as_file(data, name="input"):
    """For a target that reads a path. The next call with that name overwrites the file."""
    path = Path(_scratch().name) / name
    path.unlink(missing_ok=True)  # some file systems flush a file that is truncated
    path.write_bytes(data)
    return path


def reworded(data, rng):
    """One word or line is changed. Most changes to a byte of text only break its syntax."""
    words, lines = list(_WORD.finditer(data)), data.splitlines(keepends=True)
    if not words:
        return data
    if rng.random() < 0.2:
        place = rng.randrange(len(lines))
        lines[place : place + rng.randint(0, 1)] = rng.choices(lines, k=rng.randint(0, 1))
        return b"".join(lines)
    old = rng.choice(rng.choice((words, list(_NUMBER.finditer(data)) or words)))
    new = rng.choice(_EXTREMES) if rng.random() < 0.7 else rng.choice(words)[0]
    return data[: old.start()] + new + data[old.end() :]


def mutated(seeds, count, is_text=False):
    """The same inputs every time: seeds with a few bytes changed, cut, repeated or spliced."""
    rng = random.Random(0)
    for _ in range(count):
        if is_text and rng.random() < 0.7:
            yield reworded(rng.choice(seeds), rng)
            continue
        data = bytearray(rng.choice(seeds))
        for _ in range(rng.randint(1, 3)):
            start = rng.randint(0, len(data))
            end = start + rng.choice((1, 1, 2, 8, len(data)))
            other = rng.choice(seeds)[rng.randint(0, len(data)) :][:40]
            data[start:end] = rng.choice((b"", rng.randbytes(1), data[start:end] * 2, other))
        yield bytes(data)
