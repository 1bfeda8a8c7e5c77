"""Workers of a dask.distributed cluster. Each of their threads flies in a child process."""

import re
import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from fsw.base.errors import BenchError, InputError, LinkError
from hil.campaign.flight import Job, Result
from hil.campaign.local import Worker

CONNECT_TIMEOUT_S = 10.0
NO_WORKER_TIMEOUT_S = 60.0
_POLL_S = 0.1
_ADDRESS = re.compile(r"(tcp://|tls://)?[^\s/]+:\d{1,5}")
_thread = threading.local()


def _fly_on_worker(job: Job) -> Result | BenchError:
    """Flies a job in this thread's child process. A BenchError is returned, not raised.

    The child shields dask's worker from a crash, and lets each of its threads use a core.
    """
    from distributed import get_worker

    try:
        if not hasattr(_thread, "worker"):
            _thread.worker = Worker(Path(get_worker().local_directory))
        worker: Worker = _thread.worker
        worker.begin(job)
        while not (result := worker.collect()):
            pass
    except BenchError as error:
        if stale := vars(_thread).pop("worker", None):
            stale.close()  # the next one loads whatever is installed by then
        return error
    return result


def connect(address: str) -> Any:
    if not _ADDRESS.fullmatch(address):
        raise InputError(f"--scheduler {address}: expected an address such as tcp://127.0.0.1:8786")
    try:
        import distributed
    except ImportError:
        raise InputError(
            "--scheduler needs dask.distributed: pip install 'fsw-hil[dask]'"
        ) from None
    client_of: Any = distributed.Client
    try:
        return client_of(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (TypeError, ValueError) as error:
        raise InputError(f"--scheduler {address}: {error}") from None
    except (OSError, RuntimeError):
        raise LinkError(f"{address}: no dask scheduler answers; is it running?") from None


def _results(jobs: Iterator[Job], client: Any) -> Iterator[Result]:
    flying: list[Any] = []
    worker_seen_s = time.monotonic()
    while True:
        if threads := sum(client.nthreads().values()):
            worker_seen_s = time.monotonic()
        elif time.monotonic() - worker_seen_s > NO_WORKER_TIMEOUT_S:
            raise LinkError(f"no worker for {NO_WORKER_TIMEOUT_S:g} s; start `dask worker`")
        # Only a few are handed over at a time, so the scheduler's memory stays flat too.
        for job in islice(jobs, max(0, 2 * max(threads, 1) - len(flying))):
            flying.append(client.submit(_fly_on_worker, job, pure=False))
        if not flying:
            return
        time.sleep(_POLL_S)
        for future in [future for future in flying if future.done()]:
            # If its worker died just now, the result is lost, and dask flies the run again.
            with suppress(TimeoutError):
                reply = future.result(timeout=CONNECT_TIMEOUT_S)
                if isinstance(reply, BenchError):
                    raise reply
                flying.remove(future)
                yield reply


def fly_on_cluster(jobs: Iterator[Job], client: Any) -> Generator[Result, None, None]:
    """Yields each job's result as it finishes. Dask gives a lost worker's runs to another."""
    address = client.scheduler.address
    with closing(client):
        try:
            yield from _results(jobs, client)
        except InputError:
            raise
        except Exception as error:
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            if isinstance(error, OSError):
                cause = "the connection to the scheduler was lost"
            raise LinkError(
                f"{address}: {cause}. Finished runs are kept, and the same command resumes"
            ) from None
