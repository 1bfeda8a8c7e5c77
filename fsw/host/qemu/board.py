"""QEMU's MPS2 board, and the host's side of the protocol in monitor.c."""

import ctypes
import mmap
import os
import signal
import socket
import struct
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from fsw.base.errors import BenchError
from fsw.host.qemu import SILENCE_S

QEMU = "qemu-system-arm"
RAM = 0x2000_0000
STATE = range(RAM + (256 << 10), RAM + (4 << 20))
TABLES = range(0x6000_0000, 0x6000_0000 + (12 << 20))
"""The addresses of the tables.

The host loads them directly, as a debugger would, and kernels can only read them.
"""
MAX_INSTRUCTIONS = 200_000_000
KNOWN_LOOP = -1

_GREETING = b"fsw-hil monitor=1\n"
_MAX_GREETING_BYTES = 1 << 17
_SHARED_BYTES = 16 << 20
_TICKS_PER_INSTRUCTION = 3.2  # a 25 MHz timer, and 2^7 ns an instruction
_TRAMPOLINE_INSTRUCTIONS = 4
_MAX_WRITE_BYTES = 255 * 4
_RETURNED, _FAULTED, _TIMED_OUT = range(3)
_CAUSES = {
    0x10: "it overflowed the stack",
    0x02: "it used a null pointer, or wrote to code or a table",
    0x0101: "it jumped to where there is no code",
    0x0600: "it used an address where there is no memory",
    0x0003_0000: "it ran an undefined instruction",
    0x0100_0000: "it made an unaligned access",
}
"""The cause of a fault, by bits of the Configurable Fault Status Register."""
_PR_SET_PDEATHSIG = 1


class TargetError(BenchError):
    """The emulated target failed.

    It is not a LinkError, which a driver might take for the loss of its device.
    """


class Answer(NamedTuple):
    """What one call on the target changed in memory, and what it cost."""

    changes: list[tuple[int, bytes]]
    """Addresses, with what they now hold."""
    instructions: int
    stack_bytes: int


def plan(stub: int, frame: int, reachable: list[tuple[int, int]]) -> bytes:
    """Packs a call for the monitor. `reachable` has the address and size of all it may change."""
    max_ticks = round(MAX_INSTRUCTIONS * _TICKS_PER_INSTRUCTION)
    head = struct.pack("<iIII", stub, max_ticks, frame, len(reachable))
    return head + b"".join(struct.pack("<II", *one) for one in reachable)


class Board:
    """A running QEMU process, whose memory can be written and whose kernels can be called."""

    def __init__(self, program: Path) -> None:
        if _GREETING not in program.read_bytes():
            raise TargetError("not a program from this release's `hil kernels build`")
        self._unsent = bytearray()
        with ExitStack() as resources:
            shared = os.memfd_create("fsw-tables")
            resources.callback(os.close, shared)
            os.ftruncate(shared, _SHARED_BYTES)
            self._tables = resources.enter_context(mmap.mmap(shared, _SHARED_BYTES))
            self._output = resources.enter_context(tempfile.TemporaryFile())
            self._uart, theirs = socket.socketpair()
            resources.enter_context(self._uart).settimeout(SILENCE_S)
            self._reader = resources.enter_context(self._uart.makefile("rb"))
            with theirs:
                self._start(program, theirs.fileno(), shared)
            resources.callback(self._qemu.wait)
            resources.callback(self._qemu.kill)
            with self._talking():
                text = self._greeting().decode(errors="replace")
            self.facts = dict(line.partition("=")[::2] for line in text.splitlines())
            self.close = resources.pop_all().close

    def _start(self, program: Path, uart: int, shared: int) -> None:
        """Starts QEMU, which dies with this process.

        Ctrl-C does not reach it, so `fsw` can still call kernels while it stops.
        """
        memory = f"memory-backend-file,id=ram,size={_SHARED_BYTES},share=on"
        words = [
            *(QEMU, "-M", "mps2-an500,memory-backend=ram", "-kernel", str(program.resolve())),
            *("-display", "none", "-monitor", "none", "-nic", "none"),
            *("-icount", "shift=7,align=off,sleep=off"),
            *("-object", f"{memory},mem-path=/proc/self/fd/{shared}"),
            *("-chardev", f"socket,id=uart,fd={uart}", "-serial", "chardev:uart"),
        ]
        prctl = ctypes.CDLL(None).prctl
        try:
            self._qemu = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=subprocess.STDOUT,
                pass_fds=(uart, shared),
                process_group=0,
                preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL)),
            )
        except OSError as error:
            raise TargetError(f"{QEMU}: {error.strerror}; is QEMU installed?") from None

    @contextmanager
    def _talking(self) -> Iterator[None]:
        try:
            yield
        except TimeoutError:
            raise TargetError(f"the target was silent for {SILENCE_S:g} s") from None
        except (OSError, EOFError):
            lines = os.pread(self._output.fileno(), 4000, 0).decode(errors="replace").splitlines()
            said = next((f": {line}" for line in lines if line and "warning" not in line), "")
            raise TargetError(f"QEMU ended{said}") from None

    def _read(self, count: int) -> bytes:
        if len(data := self._reader.read(count)) < count:
            raise EOFError
        return data

    def _greeting(self) -> bytes:
        text = b"".join(islice(iter(lambda: self._read(1), b"\0"), _MAX_GREETING_BYTES + 1))
        if len(text) > _MAX_GREETING_BYTES:
            raise TargetError(f"the target's greeting has over {_MAX_GREETING_BYTES} bytes")
        return text

    def write(self, address: int, data: bytes) -> None:
        """Writes whole words to the target. Writes to RAM are sent with the next call."""
        if address in TABLES:
            start = address - TABLES.start
            self._tables[start : start + len(data)] = data
            return
        for start in range(0, len(data), _MAX_WRITE_BYTES):
            part = data[start : start + _MAX_WRITE_BYTES]
            self._unsent += struct.pack("<I", len(part) // 4 << 24 | address + start - RAM) + part

    def call(self, plan_address: int) -> Answer:
        request, self._unsent = self._unsent + struct.pack("<I", plan_address - RAM), bytearray()
        changes, room = [], len(STATE)
        with self._talking():
            self._uart.sendall(request)
            while (header := int.from_bytes(self._read(4), "little")) >> 24:
                if (room := room - 4 * (header >> 24)) < 0:
                    raise TargetError(f"answered with over {len(STATE)} bytes of changes")
                changes.append((RAM + (header & 0xFFFFFF), self._read(4 * (header >> 24))))
            first, second = struct.unpack("<II", self._read(8))
        if header == _RETURNED:
            instructions = round(first / _TICKS_PER_INSTRUCTION) - _TRAMPOLINE_INSTRUCTIONS
            return Answer(changes, instructions, second)
        where = f" at pc {first:#x}" if first else ""
        if header == _TIMED_OUT:
            raise TargetError(f"hung{where}: no return after {MAX_INSTRUCTIONS:,} instructions")
        cause = next((f": {text}" for bits, text in _CAUSES.items() if second & bits), "")
        raise TargetError(f"faulted{where}{cause} (CFSR {second:#010x})")
