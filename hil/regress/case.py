"""Flies one scenario of a suite, and judges it."""

import os
import shutil
import tempfile
import time
import traceback
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fsw.base import registry
from fsw.base.errors import BenchError, FlightError, InputError
from fsw.maths.rotation import Vec
from hil.base import outputs
from hil.base.inline_toml import inline_toml
from hil.bench.runner import run
from hil.builds.build import Build
from hil.judge.summary import Summary
from hil.judge.verdict import Verdict
from hil.regress import arithmetic, recording
from hil.regress import baseline as baselines
from hil.regress.baseline import Baseline
from hil.regress.compare import Comparison
from hil.regress.plans import Plan
from hil.regress.result import Case, Difference
from hil.regress.rounding import Finding, Inquiry
from hil.regress.trace import Trace, trace_of
from hil.scenario.model import Scenario
from hil.space.frames import pinned_orientation


@dataclass(frozen=True)
class Options:
    """The settings that all scenarios of a suite share."""

    build: Build
    link: str
    update: bool
    tolerances: dict[str, float]
    rounding: str
    out: Path | None
    software: dict[str, str]
    strict: bool


def _short(digests: dict[str, str]) -> dict[str, str]:
    return {name: digest[:12] for name, digest in digests.items()}


def _differing(old: dict[str, str], new: dict[str, str]) -> list[str]:
    return sorted({key for key, _ in old.items() ^ new.items()})


def _weakened(stored: Baseline, checks: list[Verdict]) -> Iterator[str]:
    """Notes on the baseline's checks that are gone, or that have a looser limit now."""
    now = {check.name: check for check in checks}
    for name in dict.fromkeys([*stored.limits, *stored.checks]):
        if not (check := now.get(name)):
            yield f"check {name} was removed or disabled since the baseline"
        elif name in stored.limits:
            bound, limit = stored.limits[name]
            looser = check.limit > limit if bound == "max" else check.limit < limit
            if looser or bound != check.bound:
                yield (
                    f"check {name} was loosened since the baseline, "
                    f"from {bound} {limit:g} to {check.bound} {check.limit:g}"
                )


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
        self._files = _short(plan.inputs.files | plan.inputs.data)
        self._software = _short(options.software) | plan.inputs.libraries
        self.case = case
        case.stored_set = [f"{key}={inline_toml(value)}" for key, value in plan.reused.items()]
        case.stored_tolerances = [f"{pattern}={size:g}" for pattern, size in kept.items()]

    def _fly(self, scenario: Scenario, out: Path) -> tuple[Summary, Trace]:
        build = self._options.build
        options: dict[str, Any] = {"build": build.command or None, "kernels": build.kernels}
        with pinned_orientation(self._rows):
            summary = run(scenario, out, link=self._options.link, report=False, **options)
        return summary, trace_of(summary, scenario.ticks)

    def _fly_again(self, scenario: Scenario) -> Trace:
        with tempfile.TemporaryDirectory(dir=self._scratch) as folder:
            return self._fly(scenario, Path(folder))[1]

    def _inquire(self, stored: Baseline, trace: Trace, beyond: list[Difference]) -> Finding:
        """Finds whether other rounding, and nothing else, took the run beyond its tolerances."""
        scenario, edited = self._plan.scenario, bool(self.case.scenario_changes)
        inquiry = Inquiry(scenario, stored.run, self._fly_again, self._allowed)
        path = baselines.recording_path(self._plan.path)
        recorded = recording.read(path, stored.recording)
        if recorded and recorded.shape == (len(scenario.fitted) + 1, scenario.ticks + 1):
            return inquiry.with_recording(recorded, beyond[0], explain=not edited)
        if edited:
            return Finding("changed", beyond, "")
        if stored.recording:
            return inquiry.without_recording(trace, f"{path} is missing, or is not this baseline's")
        return inquiry.without_recording(trace, "the baseline has no recording of its run")

    def _outcome(self, stored: Baseline, trace: Trace, may_pass: bool) -> str:
        case, comparison = self.case, Comparison(stored.run, trace, self._allowed)
        rounded = comparison.beyond()
        if self._exact:
            comparison = Comparison(stored.run, trace, self._allowed, None)
        beyond = comparison.beyond()
        case.differences = beyond or comparison.within()
        if not beyond:
            return "within_tolerance" if case.differences else "identical"
        outcome, note = "changed", ""
        if not rounded and not case.scenario_changes:
            note = "no command changed, and the state by no more than rounding would"
        elif may_pass and not self._exact:
            outcome, case.differences, note = self._inquire(stored, trace, beyond)
        case.notes += filter(None, [note])
        if outcome == "within_tolerance":
            return outcome
        if stored.software and (others := _differing(stored.software, self._software)):
            case.notes.append(f"not the same as the baseline's: {', '.join(others)}")
        return "scenario_changed" if case.scenario_changes else outcome

    def _store_recording(self, summary: Summary) -> str:
        """Writes the run's recording, unless it is there already, and returns its digest."""
        path, content = baselines.recording_path(self._plan.path), recording.packed(summary.out)
        if content is None:
            self.case.notes.append(
                "the run is too long to record, so other rounding may leave it undecided"
            )
            path.unlink(missing_ok=True)
            return ""
        digest = recording.digest_of(content)
        if not recording.read(path, digest):
            with outputs.atomic_bytes(path) as file:
                file.write(recording.compressed(content))
            self.case.outcome = "updated"
        return digest

    def _store(self, summary: Summary, trace: Trace, sections: dict[str, str]) -> None:
        plan, checks = self._plan, [check for check in summary.checks if check.value is not None]
        fresh = Baseline(
            scenario=plan.source,
            set=list(plan.overrides.items()),
            replaced=plan.replaced,
            tolerances=self._allowed,
            arithmetic=self._arithmetic,
            recording=self._store_recording(summary),
            checks={check.name: float(f"{check.value:.4g}") for check in checks},
            limits={check.name: (check.bound, float(check.limit)) for check in summary.checks},
            sections=sections,
            files=self._files,
            software=self._software,
            earth_orientation={str(mjd): list(row or ()) for mjd, row in self._rows.items()},
            run=trace,
        )
        # Other software that flies the same run is no reason to rewrite a committed file.
        old = plan.stored and plan.stored.model_copy(update={"software": self._software})
        if not old or baselines.as_text(fresh) != baselines.as_text(old):
            with outputs.atomic_text(plan.path) as file:
                file.write(baselines.as_text(fresh))
            self.case.outcome = "updated"

    def conclude(self) -> None:
        case, stored, update = self.case, self._plan.stored, self._options.update
        sections = baselines.sections_of(self._plan.scenario)
        if stored:
            case.scenario_changes = _differing(stored.sections, sections)
            if stored.format_version > 1:
                case.scenario_changes += _differing(stored.files, self._files)
        summary, trace = self._fly(self._plan.scenario, self._scratch / "run")
        case.checks, case.unused = summary.checks, summary.unused
        case.notes += (note for note in summary.notes if note not in registry.notes)
        if stored:
            case.outcome = self._outcome(stored, trace, summary.passed and not update)
            case.notes += _weakened(stored, summary.checks)
        elif not update:
            case.outcome = "no_baseline"
            case.notes.append(f"{self._plan.path} does not exist; --update makes it")
        if not summary.passed:
            case.outcome = "failed_requirement"
            case.error = f"stopped early: {summary.stopped_early}" if summary.stopped_early else ""
        elif self._options.strict and summary.unused:
            case.outcome, case.error = "failed_requirement", "--strict: an input had no effect"
        elif update:
            self._store(summary, trace, sections)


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
        case.notes += plan.notes
        if options.update and not case.passed:
            case.notes.append("the baseline was not updated")
        if options.out:
            _keep_log(case, Path(folder, "run", outputs.LOG), options.out / f"{plan.name}.mcap")
    case.elapsed_s = time.monotonic() - started_s
    return case
