"""A worker's process: flies the jobs that it is sent, and ends when its standard input closes."""

import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from pathlib import Path

from fsw.base.errors import BenchError
from fsw.host.signals import exit_on_signals

_GRACE_S = 3.0


def _end_with_parent() -> None:
    """Ends this process when standard input closes, which even a SIGKILL of the parent does."""
    os.read(0, 1)
    signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGTERM)
    time.sleep(_GRACE_S)
    os._exit(1)


def _reset_watchdog(cpu_s: float, _ticks: int = 0) -> None:
    """Has this process killed after `cpu_s` more CPU time, unless it is called again first.

    SIGPROF has no handler, so it ends even a loop in a C kernel. The timer counts CPU time, so a
    busy machine does not make it expire sooner.
    """
    signal.setitimer(signal.ITIMER_PROF, cpu_s)


def _serve(connection: Connection, scratch: Path) -> None:
    from hil.campaign.flight import fly

    while True:
        job = connection.recv()
        reply: object
        _reset_watchdog(job.hang_cpu_s)
        try:
            with tempfile.TemporaryDirectory(dir=scratch) as folder:
                reply = fly(job, Path(folder), partial(_reset_watchdog, job.hang_cpu_s))
        except (BenchError, OSError) as error:
            reply = BenchError(str(error))
        connection.send(reply)


def main() -> None:
    scratch = Path(sys.argv[2])
    exit_on_signals(lambda number, _: sys.exit(128 + number))
    try:
        threading.Thread(target=_end_with_parent, daemon=True).start()
        with suppress(EOFError, OSError):
            _serve(Connection(int(sys.argv[1])), scratch)
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    main()
