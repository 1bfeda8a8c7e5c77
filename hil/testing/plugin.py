"""The pytest plug-in. Every pytest run loads it, so the bench is imported only on first use."""

from __future__ import annotations

import os
import warnings
from collections.abc import Generator, Iterator, Mapping
from contextlib import ExitStack, nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import pytest

import hil


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("hil", "fsw-hil scenario tests").addoption
    add("--hil-build", metavar="COMMAND", help="Fly this program in place of `fsw`.")
    add("--hil-kernels", metavar="LIBRARY", help="Fly these kernels, from `hil kernels build`.")
    add("--hil-link", choices=["inproc", "zmq", "serial"], default="inproc", help="As --link.")
    add("--hil-strict", action="store_true", help="Fail a test if an input had no effect.")
    add("--hil-report", action="store_true", help="Write report.html beside each log.")


class Bench:
    """Starts runs of the build that the command line chose, each in a folder of its own."""

    def __init__(
        self, folder: Path, options: Mapping[str, Any], runs: ExitStack, strict: bool
    ) -> None:
        self._strict = strict
        self._folder, self._options, self._runs, self._count = folder, options, runs, 0

    def start(
        self, scenario: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> hil.SteppedRun:
        """Starts a run that waits before its first tick. The arguments are `load_scenario`'s."""
        self._count += 1
        loaded, out = hil.load_scenario(scenario, overrides), self._folder / f"run-{self._count}"
        run = hil.SteppedRun(loaded, out, **self._options)
        self._runs.push(partial(self._tell_unused, run))  # so it comes after the run has closed
        self._runs.enter_context(run)
        print(f"hil: {loaded.name}, seed {loaded.seed}, is logged in {out}")  # shown on a failure
        return run

    def _tell_unused(self, run: hil.SteppedRun, error: object, *_: object) -> None:
        __tracebackhide__ = True
        if not error and (unused := run._unused()):
            message = "\n".join(["inputs that had no effect:", *unused])
            if self._strict:
                raise AssertionError(message)
            warnings.warn(message, stacklevel=1)

    def run(
        self, scenario: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None
    ) -> hil.SteppedRun:
        """Flies a scenario to its end. Raises AssertionError unless the run passes."""
        __tracebackhide__ = True
        run = self.start(scenario, overrides)
        if not (summary := run.finish()).passed:
            failed = [check.cells() for check in summary.checks if not check.passed]
            lines = [
                f"{n}: {what}: {value}, expected {limit}" for n, _, value, limit, what in failed
            ]
            lines += [f"stopped early: {summary.stopped_early}"] if summary.stopped_early else []
            raise AssertionError("\n".join([f"{summary.scenario} failed", *lines]))
        return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, None, None]:
    """Closes a test's runs as a part of the test, so that a rejected command fails it."""
    bench = getattr(item, "funcargs", {}).get("hil_bench")
    with bench._runs if isinstance(bench, Bench) else nullcontext():
        return (yield)


@pytest.fixture
def hil_bench(request: pytest.FixtureRequest, tmp_path: Path) -> Iterator[Bench]:
    """Flies fsw-hil scenarios: `start` one to step it, or `run` one whole."""
    names = ("build", "kernels", "link", "report")
    options = {name: request.config.getoption(f"--hil-{name}") for name in names}
    with ExitStack() as runs:
        yield Bench(tmp_path, options, runs, request.config.getoption("--hil-strict"))
