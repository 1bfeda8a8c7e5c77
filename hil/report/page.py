"""Lays out the report. Every piece of text passes through `escape`."""

from collections.abc import Iterable
from html import escape
from pathlib import Path
from typing import Any

import tomli_w

from fsw.devices import datasheets
from fsw.maths import euler
from hil.base import outputs
from hil.base.html import bullets, document, section, table
from hil.channels.burns import HEADS, burn_rows
from hil.channels.mission import Mission
from hil.judge import verdict
from hil.judge.summary import Summary
from hil.judge.traces import Traces
from hil.log.format import WHEEL_SPEEDS
from hil.log.reader import Contents, Event, Header
from hil.report import targets
from hil.report.plots import EULER_PANELS, Plots
from hil.scenario.model import Scenario, has_target

_MAX_EVENTS = 300
_VOTE_EVENTS = ("sensor_outvoted", "sensors_disagree", "vote_settled", "mounting_estimated")


def _events(events: Iterable[Event]) -> str:
    rows = ((f"{event.t_s:.1f}", event.name, event.detail) for event in events)
    return table(("Time, s", "Event", "Detail"), rows)


def _vote_section(events: Iterable[Event]) -> str:
    """The vote's findings, with only the newest estimate of each sensor's mounting."""
    found = [event for event in events if event.name in _VOTE_EVENTS]
    newest = {e.detail.partition(":")[0]: e for e in found if e.name == "mounting_estimated"}
    shown = [e for e in found if e.name != "mounting_estimated" or e in newest.values()]
    note = (
        "An outvoted sensor is not used. While it cannot be told which is wrong, the attitude is "
        "not valid. Paste an estimated value into the scenario; for a simulated unit, take out the "
        "hidden misalignment_arcsec too, since it adds to the mounting. A mounting can be told "
        "only once the sensor has seen directions that lie well apart."
    )
    return section("Sensors that disagree", note, _events(shown[:_MAX_EVENTS])) if shown else ""


def _burn_sections(burns: list[dict[str, Any]], job: Path) -> Iterable[str]:
    from hil.ground.fit import fit_orbit
    from hil.ground.results.page import fit_sections

    note = "In the RTN axes of each burn's start. The ground saw the tracking, and not the truth."
    yield section("Burns", note, table(HEADS, burn_rows(burns)))
    if job.exists():
        yield fit_sections(fit_orbit(job))


def _three_axis_sections(
    summary: Summary, plots: Plots, end_s: float, targeted: bool, mission: Mission
) -> Iterable[str]:
    panels: tuple[str, ...] = ("modes", "pointing", "rates") if targeted else ("modes", "rates")
    has_timeline = len(mission.schedule.spans) > 1
    if has_timeline:
        panels = ("timeline", *panels)
    if mission.keep_outs:
        panels = (*panels, "keep_outs")
    yield section(
        "Mode timeline, pointing error and rates" if targeted else "Mode timeline and rates",
        "True values. A thick trace spans the least and the most in each slice of time.",
        plots.figure(panels, end_s),
    )
    if has_timeline:
        rows = list(targets.target_rows(mission.schedule, end_s))[:_MAX_EVENTS]
        note = "As the scenario and the commands gave them. The pointing error follows these."
        yield section("Targets", note, table(targets.HEADS, rows))
    held_s = next((event.t_s for event in summary.events if event.name == "mode_hold"), end_s)
    if end_s / 100 < held_s < end_s / 3:
        yield section(
            "Acquisition, closer",
            "The same, until the target is reached.",
            plots.figure(panels, 1.2 * held_s),
        )
    yield section(
        "Estimate error inside its 3-sigma band",
        "About the body's axes, while valid. The scale is logarithmic beyond 30 arcsec.",
        plots.figure(("error_x", "error_y", "error_z"), end_s),
    )


def _euler_section(axes: euler.Axes, frame: str, figure: str) -> str:
    name = euler.name_of(axes)
    words = ["xyz"[int(digit) - 1] for digit in name] or [
        "({:.4g}, {:.4g}, {:.4g})".format(*axis) for axis in axes
    ]
    note = (
        f"The true attitude: from the {frame} frame, turns about the body's {words[0]}, then "
        f"{words[1]}, then {words[2]}. The first and third wrap at 180 deg."
    )
    return section(f"Euler angles {name}".strip(), note, figure)


def _wheel_sections(scenario: Scenario, traces: Traces, plots: Plots) -> Iterable[str]:
    if traces.has(WHEEL_SPEEDS):
        note = "The true speed of each wheel, by its number."
        yield section("Wheels", note, plots.figure(("wheel_speeds",), traces.duration_s))
    if any(isinstance(u, datasheets.Torquers) and not u.port for u in scenario.fitted.values()):
        note = "The true dipole along the body's axes, at its strongest in each slice of time."
        yield section("Torquers", note, plots.figure(("dipole",), traces.duration_s))


def _sections(
    scenario: Scenario, header: Header, summary: Summary, contents: Contents, traces: Traces
) -> Iterable[str]:
    plots, end_s = Plots(traces), traces.duration_s
    real = ", ".join(
        f"{name} on {unit.port}" for name, unit in scenario.fitted.items() if unit.port
    )
    caution = (
        real and f" Real: {real}. The true state here is the simulation's, which they do not see."
    )
    yield section(
        "Checks",
        f"Judged from the log, against the true state. A check with too little data fails. "
        f"'Judged' is the share of its window that it saw.{caution}",
        table([*map(str.title, verdict.HEADS)], (check.row() for check in summary.checks)),
    )
    if summary.unused:
        note = "With --strict, each of these fails the run."
        yield section("Inputs that had no effect", note, bullets(summary.unused))
    if summary.notes:
        yield section("Notes", "", bullets(summary.notes))
    yield _vote_section(summary.events)
    if traces.added:
        note = "Those that the checks use, over the whole run."
        yield section("Channels from plug-ins", note, plots.figure(traces.added, end_s))
    if axes := traces.euler_axes:
        yield _euler_section(axes, scenario.target.frame, plots.figure(EULER_PANELS, end_s))
    if scenario.spinning:
        spin_events = (e for e in summary.events if e.name.startswith("spin_"))
        yield section(
            "Turn of the spin axis",
            "The curves are the true motion. The table is what the flight software made of it.",
            plots.figure(("turn", "nutation"), end_s),
            _events(list(spin_events)[:_MAX_EVENTS]),
        )
    else:
        yield from _three_axis_sections(summary, plots, end_s, has_target(scenario), traces.mission)
    if summary.maneuvers is not None:
        yield from _burn_sections(summary.maneuvers, header.path.with_name(outputs.JOB))
    if summary.timetag:
        yield section(
            "Timetag bias",
            f"{summary.timetag.describe()}.",
            plots.figure(("timetag", "timetag_sigma"), end_s),
        )
    if any(isinstance(unit, datasheets.Thrusters) for unit in scenario.fitted.values()):
        yield section(
            "Pulses and propellant",
            f"{contents.pulses} pulses as the valves fired them, {traces.valve_on_s:.2f} s in all.",
            plots.figure(("pulses", "propellant"), end_s),
        )
    yield from _wheel_sections(scenario, traces, plots)
    troubled = any(counts["frames_bad"] for counts in summary.links.values())
    yield section(
        "Link health",
        "As the flight software's drivers counted it.",
        table(
            ("Device", "Protocol", "Baud", "Good frames", "Bad frames", "Reconnects"),
            (
                (
                    name,
                    scenario.devices[name].protocol,
                    scenario.devices[name].baud,
                    *counts.values(),
                )
                for name, counts in summary.links.items()
            ),
        ),
        plots.figure(("bad_frames",), end_s) if troubled else "",
    )
    if summary.timing:
        yield section(
            "Real time",
            f"{summary.timing.describe()}.",
            plots.figure(("lateness",), end_s),
        )
    shown = summary.events[:_MAX_EVENTS]
    more = sum(summary.event_counts.values()) - len(shown)
    yield section(
        "Events",
        f"The count of each, and the first {len(shown)}. The log has {more} more." if more else "",
        table(("Event", "Count"), summary.event_counts.items()) if more else "",
        _events(shown),
    )


def render(
    scenario: Scenario, header: Header, summary: Summary, contents: Contents, traces: Traces
) -> str:
    stopped, flown = summary.stopped_early, scenario.model_dump(mode="json", exclude_none=True)
    # A stepped run may have been given faults and commands since its log was opened.
    for key, added in contents.result.get("added", {}).items():
        flown[key] = header.scenario[key] + added
    body = f"""<p>{escape(scenario.description)}</p>
{f'<p class="fail">Stopped early: {escape(stopped)}.</p>' if stopped else ""}
<p class="note">{summary.ticks} ticks at {scenario.rate_hz:g} Hz from
{scenario.start:%Y-%m-%d %H:%M:%S} UTC · seed {summary.seed} · link {escape(summary.link)} ·
fsw-hil {escape(header.version)}<br>digest <code>{escape(summary.digest or "unknown")}</code></p>
{"".join(_sections(scenario, header, summary, contents, traces))}
<details><summary>The scenario as flown, defaults included</summary>
<pre>{escape(tomli_w.dumps(flown))}</pre></details>"""
    return document(
        scenario.name, summary.passed, body, "" if summary.complete else "FAIL, INCOMPLETE"
    )
