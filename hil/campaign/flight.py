"""One run of a campaign. A job and its result hold no path, so workers need not share a disk."""

import tomllib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from fsw.base.errors import BenchError, FlightError, InputError, LinkError
from hil.base import outputs
from hil.base.overrides import parse_assignments
from hil.bench.runner import run
from hil.builds.build import Build
from hil.channels.quantities import CHANNELS, needs_estimate
from hil.judge.blocks import Blocks
from hil.judge.verdict import Verdict
from hil.log.reader import Rows, read_header, scan
from hil.scenario.files import validate_table
from hil.scenario.identity import code_of, inputs_of
from hil.scenario.model import Scenario, has_target
from hil.scenario.orbit_forms import with_overrides

Outcome: TypeAlias = Literal["passed", "failed", "invalid", "crashed", "hung"]
OUTCOMES: tuple[Outcome, ...] = ("passed", "failed", "invalid", "crashed", "hung")
CURVES = (
    *("pointing_error_deg", "rate_deg_s", "knowledge_error_arcsec"),
    *("propellant_used_kg", "wheel_momentum_n_m_s"),
)
SLICES = 240
CURVE_BYTES = 4 * len(CURVES) * SLICES
_MAX_LOG_BYTES = 200_000_000  # it travels through memory


@dataclass(frozen=True)
class Job:
    """Everything that a worker needs to fly one run."""

    scenario_toml: str
    seed: int
    assignments: list[str]
    span_s: float
    """The time that the result's curves cover."""
    command: tuple[str, ...]
    kernels: bytes | None
    software: dict[str, str]
    keep_log: bool
    """Whether to return the log if the run does not pass."""
    hang_cpu_s: float
    """The CPU time without progress after which the run counts as hung."""


@dataclass(frozen=True)
class Result:
    """The outcome of one run, as a worker sends it back."""

    seed: int
    outcome: Outcome
    reason: str = ""
    digest: str | None = None
    checks: list[Verdict] = field(default_factory=list)
    curves: bytes | None = None
    """For each of CURVES, its largest value in each slice of time, as little-endian float32."""
    log: bytes | None = None
    unused: list[str] = field(default_factory=list)


def _curves(scenario: Scenario, folder: Path, span_s: float) -> bytes:
    largest = np.full((len(CURVES), SLICES), np.nan)
    blocks = Blocks(scenario)

    def feed(rows: Rows) -> None:
        block = blocks.of(rows)
        slices = (block.t_s * (SLICES / span_s) + 1e-6).astype(np.int64)
        for name, row in zip(CURVES, largest, strict=True):
            chosen = (slices < SLICES) & (block.valid | (not needs_estimate(name)))
            np.fmax.at(row, slices[chosen], CHANNELS[name](block)[chosen])

    scan(read_header(folder), feed)
    if not has_target(scenario):
        largest[CURVES.index("pointing_error_deg")] = np.nan
    return largest.astype("<f4").tobytes()


def _build(job: Job, folder: Path) -> Build:
    kernels = None
    if job.kernels is not None:
        kernels = folder / "kernels.so"
        kernels.write_bytes(job.kernels)
    try:
        build = Build.of(job.command or None, kernels)
    except InputError as error:
        raise BenchError(f"on a worker, {error}") from None
    _require_same(job, code_of(build))
    return build


def _require_same(job: Job, digests: dict[str, str]) -> None:
    for name, digest in digests.items():
        if job.software.get(name, digest) != digest:
            raise BenchError(f"a worker's {name} differs from the one that began this campaign")


def _require_same_inputs(job: Job) -> None:
    """Raises BenchError unless the plug-ins and files here are those that began the campaign."""
    table = tomllib.loads(job.scenario_toml)
    try:
        inputs = inputs_of(validate_table(table, "the scenario")[0], table)
    except InputError as error:  # it was valid when the campaign began
        raise BenchError(f"on a worker, {error}") from None
    _require_same(job, inputs.files)
    if inputs.outdated:  # a cluster's worker outlives a campaign, and is replaced when it exits
        raise SystemExit


def _judge(job: Job, build: Build, folder: Path, progress: Callable[[int], None]) -> Result:
    changes = parse_assignments(job.assignments) | {"seed": job.seed}
    table = with_overrides(tomllib.loads(job.scenario_toml), changes)
    scenario, _ = validate_table(table, "as drawn")
    if scenario.has_real_device:
        raise InputError("as drawn, a device has a port, and a campaign flies no real device")
    summary = run(
        scenario,
        folder,
        report=False,
        build=build.command or None,
        kernels=build.kernels,
        progress=progress,
    )
    failed = ", ".join(check.name for check in summary.checks if not check.passed)
    return Result(
        job.seed,
        "passed" if summary.passed else "failed",
        f"stopped early: {summary.stopped_early}" if summary.stopped_early else failed,
        summary.digest,
        summary.checks,
        _curves(scenario, folder, job.span_s),
        unused=summary.unused,
    )


def fly(job: Job, folder: Path, progress: Callable[[int], None]) -> Result:
    """Flies one job in `folder`, and returns its result, even if the run crashed.

    Raises BenchError or OSError for trouble with the machine, which is no verdict on the run.
    """
    build = _build(job, folder)
    _require_same_inputs(job)
    try:
        result = _judge(job, build, folder, progress)
    except LinkError as error:
        hung = isinstance(error, FlightError) and error.hung
        result = Result(job.seed, "hung" if hung else "crashed", str(error))
    except InputError as error:
        if str(error).startswith(str(folder)):  # a file could not be written
            raise BenchError(str(error)) from None
        return Result(job.seed, "invalid", str(error))
    except (BenchError, OSError):
        raise
    except Exception as error:
        result = Result(job.seed, "crashed", f"{type(error).__name__}: {error}")
    with suppress(FileNotFoundError):
        log = folder / outputs.LOG
        if job.keep_log and result.outcome != "passed" and log.stat().st_size <= _MAX_LOG_BYTES:
            return replace(result, log=log.read_bytes())
    return result
