"""Flies one scenario of a suite, and judges it."""

import os
import shutil
import tempfile
import time
import traceback
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fsw.base.errors import BenchError, FlightError, InputError
from fsw.maths.rotation import Vec
from hil.base import outputs
from hil.bench.runner import run
from hil.builds.build import Build
from hil.judge.summary import Summary
from hil.regress import arithmetic
from hil.regress import baseline as baselines
from hil.regress.baseline import Baseline
from hil.regress.compare import Comparison, tolerances_of
from hil.regress.result import Case, Difference
from hil.regress.trace import Trace, trace_of
from hil.scenario.model import Scenario
from hil.space.frames import pinned_orientation


@dataclass(frozen=True)
class Plan:
    """One scenario to fly, with its baseline's path and the stored baseline, if there is one."""

    scenario: Scenario
    source: str
    overrides: dict[str, Any]
    path: Path
    stored: Baseline | None

    @property
    def name(self) -> str:
        return self.path.name.removesuffix(baselines.SUFFIX)


@dataclass(frozen=True)
class Options:
    """The settings that all scenarios of a suite share."""

    build: Build
    link: str
    update: bool
    tolerances: dict[str, float]
    rounding: str
    out: Path | None


class _Trial:
    """Flies one plan, compares the run with its baseline, and fills in `case`."""

    def __init__(self, plan: Plan, options: Options, scratch: Path, case: Case) -> None:
        self._plan, self._options, self._scratch = plan, options, scratch
        stored, given = plan.stored, options.tolerances
        kept = {k: v for k, v in (stored.tolerances if stored else {}).items() if k not in given}
        self._allowed = kept | given
        self._rows: dict[int, Vec | None] = {
            int(mjd): (row[0], row[1], row[2]) if row else None
            for mjd, row in (stored.earth_orientation if stored else {}).items()
        }
        self._arithmetic = arithmetic.fingerprint(options.build)
        elsewhere = stored is not None and stored.arithmetic != self._arithmetic
        self._exact = not (
            options.rounding == "other" or (options.rounding == "auto" and elsewhere)
        )
        self.case = case

    def _fly(self, scenario: Scenario, folder: str) -> tuple[Summary, Trace]:
        build, out = self._options.build, self._scratch / folder
        options: dict[str, Any] = {"build": build.command or None, "kernels": build.kernels}
        with pinned_orientation(self._rows):
            summary = run(scenario, out, link=self._options.link, report=False, **options)
        return summary, trace_of(summary, scenario.ticks)

    def _compare(self, old: Trace, new: Trace, exact: bool = False) -> Comparison:
        return Comparison(old, new, tolerances_of(self._allowed), exact)

    def _beyond(self, comparison: Comparison) -> list[Difference]:
        """The differences beyond tolerance.

        Bytes count only if no tolerance is set, since any change that one allows would alter some.
        """
        return comparison.beyond(judge_bytes=not any(self._allowed.values()))

    def _unlike_rounding(self, trace: Trace, change: Comparison, first: Difference) -> str:
        """Why rounding cannot have made this change. Empty if perturbed runs show that it can."""
        if change.beyond_parting():
            return "this is too large for it"
        early, cadences = True, change.cadences()
        for number, nudge in enumerate(reversed(arithmetic.NUDGES)):
            _, perturbed = self._fly(arithmetic.twin(self._plan.scenario, nudge), f"twin-{number}")
            nudged = self._compare(trace, perturbed)
            if found := self._beyond(nudged):
                early &= nudged.window_of(found[0]) > change.window_of(first)
            cadences -= nudged.cadences()
            if not early and not cadences:
                return ""
        return "this is too early for it" if early else f"it does not change {min(cadences)}"

    def _outcome(self, stored: Baseline, trace: Trace, may_pass: bool) -> str:
        case, comparison = self.case, self._compare(stored.run, trace, self._exact)
        beyond = self._beyond(comparison)
        case.differences = beyond or comparison.within()
        if not beyond:
            return "within_tolerance" if case.differences else "identical"
        if case.scenario_changes:
            return "scenario_changed"
        if self._exact and not self._beyond(self._compare(stored.run, trace)):
            case.notes.append("no command changed, and the state by no more than rounding would")
        if self._exact or not may_pass:
            return "changed"
        if reason := self._unlike_rounding(trace, comparison, beyond[0]):
            case.notes.append(f"rounding differs from the baseline's, but {reason}")
            return "changed"
        case.notes.append(
            "rounding differs from the baseline's, and can do this. A small real change from there "
            "on would pass too; baselines made on this machine would tell"
        )
        return "parted"

    def _store(self, summary: Summary, trace: Trace, sections: dict[str, str]) -> None:
        plan, checks = self._plan, [check for check in summary.checks if check.value is not None]
        fresh = Baseline(
            scenario=plan.source,
            set=list(plan.overrides.items()),
            tolerances=self._allowed,
            arithmetic=self._arithmetic,
            checks={check.name: float(f"{check.value:.4g}") for check in checks},
            sections=sections,
            earth_orientation={str(mjd): list(row or ()) for mjd, row in self._rows.items()},
            run=trace,
        )
        if not plan.stored or baselines.as_text(fresh) != baselines.as_text(plan.stored):
            with outputs.atomic_text(plan.path) as file:
                file.write(baselines.as_text(fresh))
            self.case.outcome = "updated"

    def conclude(self) -> None:
        case, stored, update = self.case, self._plan.stored, self._options.update
        new = baselines.sections_of(self._plan.scenario)
        old = stored.sections if stored else new
        case.scenario_changes = sorted({key for key, _ in old.items() ^ new.items()})
        summary, trace = self._fly(self._plan.scenario, "run")
        case.checks = summary.checks
        if stored:
            case.outcome = self._outcome(stored, trace, summary.passed and not update)
        elif not update:
            case.outcome = "no_baseline"
            case.notes.append(f"{self._plan.path} does not exist; --update makes it")
        if not summary.passed:
            case.outcome = "failed_requirement"
            case.error = f"stopped early: {summary.stopped_early}" if summary.stopped_early else ""
        elif update:
            self._store(summary, trace, new)


def _keep_log(case: Case, log: Path, kept: Path) -> None:
    """Moves a failed case's log to `kept`.

    With no such log it deletes `kept`, so that an earlier failure's is not taken for this run's.
    """
    try:
        if case.passed or not log.exists():
            kept.unlink(missing_ok=True)
        else:
            case.log = os.fspath(shutil.move(log, kept))
    except OSError as error:
        case.notes.append(f"{kept}: {error.strerror}")


def judge(plan: Plan, options: Options) -> Case:
    started_s = time.monotonic()
    with tempfile.TemporaryDirectory(prefix="hil-") as folder:
        case = Case(plan.name)
        try:
            _Trial(plan, options, Path(folder), case).conclude()
        except FlightError as error:
            case.outcome, case.error = "hung" if error.hung else "crashed", str(error)
            case.t_s, case.last_output = error.t_s, error.last_output
        except BenchError as error:
            case.outcome = "bad_input" if isinstance(error, InputError) else "crashed"
            case.error = str(error)
        except Exception:
            case.outcome, case.error = "crashed", f"the bench failed:\n{traceback.format_exc()}"
        if options.update and not case.passed:
            case.notes.append("the baseline was not updated")
        if options.out:
            _keep_log(case, Path(folder, "run", outputs.LOG), options.out / f"{plan.name}.mcap")
    case.elapsed_s = time.monotonic() - started_s
    return case
