"""The flight software as a child process: started, watched and always cleared away."""

import json
import os
import re
import resource
import signal
import subprocess
import tempfile
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from fsw.base.errors import FlightError
from fsw.base.units import SECOND_NS
from fsw.config.table import FlightConfig, as_toml
from fsw.host.lockstep.messages import READY, STOP, TICK, Headers
from fsw.host.qemu import COSTS_FD, SILENCE_S, is_arm_program
from hil.builds.build import Build

SLICE_MS = 100
"""The longest that any wait blocks before the bench checks on the child process."""
_START_TIMEOUT_S = 30.0
_EXIT_TIMEOUT_S = 2.0
_FINISH_TIMEOUT_S = 10.0
_LAST_OUTPUT_BYTES = 4000
_EXTENSION_MODULES_LINE = re.compile(r"^Extension modules: .*", re.MULTILINE)


def _ending(status: int) -> str:
    if status < 0:
        return f"was killed by signal {-status} ({signal.strsignal(-status)})"
    return f"exited with status {status}"


class ProcessLink(ABC):
    """The base of the transports that run the flight software as a child process."""

    def __init__(self, config: FlightConfig, timeout_s: float, build: Build) -> None:
        self.names, self._build = config.link_names, build
        self._t_ns: int | None = None
        self.headers = Headers(len(self.names))
        self._on_target = build.kernels is not None and is_arm_program(build.kernels)
        if self._on_target:  # an emulated target is slow, and reports a hung kernel itself
            timeout_s = max(timeout_s, 2 * SILENCE_S)
        self._timeout_s = max(timeout_s, _START_TIMEOUT_S)
        self._silent_ms, self._stopped = 0, False
        # The folder goes as soon as the child is up, so not even a killed bench leaves it behind.
        with ExitStack() as resources, tempfile.TemporaryDirectory(prefix="hil-") as folder:
            table = Path(folder, "flight.toml")
            table.write_text(as_toml(config), encoding="utf-8")
            self._output = resources.enter_context(tempfile.TemporaryFile())
            self._costs = resources.enter_context(tempfile.TemporaryFile())
            arguments = self.listen(Path(folder), resources)
            self._start(build.arguments(table, arguments))
            resources.callback(self._end_child)
            self.read_reply(READY, 0)
            self.close = resources.pop_all().close
        self._timeout_s = timeout_s
        self._start_up_cpu_s = self._last_cpu_s = self._child_cpu_s() or 0.0

    def _start(self, words: list[str]) -> None:
        """Starts the child in its own session, so that Ctrl-C reaches only the bench."""
        costs = {COSTS_FD: self._costs.fileno()} if self._on_target else {}
        added = {"HIL_LINKS": ",".join(self.names)} | {k: str(fd) for k, fd in costs.items()}
        try:
            self._child = subprocess.Popen(
                words,
                stdin=subprocess.DEVNULL,
                stdout=self._output,
                stderr=subprocess.STDOUT,
                start_new_session=True,
                env=os.environ | added,
                pass_fds=[*costs.values()],
            )
        except OSError as error:
            raise FlightError(f"{words[0]}: {error.strerror}") from None

    @abstractmethod
    def listen(self, folder: Path, resources: ExitStack) -> list[str]:
        """Opens the bench's end. Returns the arguments that tell `fsw` where it is."""

    @abstractmethod
    def write_request(self, header: bytes, received: Sequence[bytes]) -> None: ...

    @abstractmethod
    def read_reply(self, kind: int, t_ns: int) -> list[bytes]: ...

    def tick(
        self, now_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> list[bytes]:
        self._silent_ms, self._t_ns = 0, now_ns
        self.write_request(self.headers.pack_request(TICK, now_ns, received, arrived_ns), received)
        return self.read_reply(TICK, now_ns)

    def stop(self, now_ns: int) -> list[bytes]:
        self._last_cpu_s = self._child_cpu_s() or self._last_cpu_s
        self._silent_ms, self._t_ns, nothing = 0, now_ns, [b""] * len(self.names)
        self.write_request(
            self.headers.pack_request(STOP, now_ns, nothing, [0] * len(nothing)), nothing
        )
        sent = self.read_reply(STOP, now_ns)
        self._stopped = True
        return sent

    def still_waiting(self) -> None:
        """Raises FlightError if the child has exited or timed out. Call it after each empty slice.

        It counts slices and not clock time, so that a paused bench does not cause a time-out.
        """
        self._silent_ms += SLICE_MS
        status = self._child.poll()
        # One more slice lets the last reply of a child that ended properly come through.
        if status is not None and self._silent_ms > SLICE_MS:
            raise self._failure(_ending(status))
        if self._silent_ms >= self._timeout_s * 1000:
            if not self._build.command:
                self._ask_where_it_is()
            raise self._failure(
                f"did not answer for {self._timeout_s:g} s (link_timeout_s)", hung=True
            )

    def _ask_where_it_is(self) -> None:
        """Sends SIGABRT, which makes `fsw` print its stack."""
        with suppress(OSError, subprocess.TimeoutExpired):
            resource.prlimit(self._child.pid, resource.RLIMIT_CORE, (0, 0))
            self._child.send_signal(signal.SIGABRT)
            self._child.wait(_EXIT_TIMEOUT_S / 2)

    def _failure(self, what: str, hung: bool = False) -> FlightError:
        size = os.fstat(self._output.fileno()).st_size
        tail = os.pread(
            self._output.fileno(), _LAST_OUTPUT_BYTES, max(0, size - _LAST_OUTPUT_BYTES)
        )
        output = _EXTENSION_MODULES_LINE.sub("", tail.decode(errors="replace")).strip()
        t_s = None if self._t_ns is None else self._t_ns / SECOND_NS
        when = "before it was ready" if t_s is None else f"at {t_s:g} s"
        last_words = f"; its last output:\n{output}" if output else ""
        message = f"{when}, the flight software ({self._build.name}) {what}{last_words}"
        return FlightError(message, hung, t_s, output)

    def _child_cpu_s(self) -> float | None:
        """The CPU time that the child has used, or None where there is no /proc."""
        with suppress(OSError):
            fields = Path(f"/proc/{self._child.pid}/stat").read_text().rpartition(")")[2].split()
            return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
        return None

    def remote_cpu_s(self) -> float:
        if self._child.returncode is None and not self._stopped:
            self._last_cpu_s = self._child_cpu_s() or self._last_cpu_s
        return self._last_cpu_s - self._start_up_cpu_s

    def finish(self) -> dict[str, Any] | None:
        """Waits for the child to exit, checks its status, and returns any kernel costs.

        A sanitiser's finding, or an overwritten heap, may show only in the exit status.
        """
        if not self._stopped:
            return None
        timeout_s = max(self._timeout_s, _FINISH_TIMEOUT_S)
        try:
            status = self._child.wait(timeout_s)
        except subprocess.TimeoutExpired:
            what = f"did not exit within {timeout_s:g} s of its last reply"
            raise self._failure(what, hung=True) from None
        if status:
            raise self._failure(f"{_ending(status)} after its last reply")
        if not self._on_target:
            return None
        with suppress(ValueError):
            self._costs.seek(0)
            return dict(json.load(self._costs))
        raise self._failure("did not report its kernels' costs")

    def _end_child(self) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._child.wait(_EXIT_TIMEOUT_S if self._stopped else 0)
        finally:
            # Kill the child's whole process group, to include what a wrapper script started.
            with suppress(OSError):
                os.killpg(self._child.pid, signal.SIGKILL)
            self._child.kill()
            self._child.wait()
