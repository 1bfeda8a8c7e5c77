"""An orbit fit's report, as a page of its own or as sections of a run's."""

from html import escape
from pathlib import Path

from fsw import __version__
from hil.base.html import document, section, table
from hil.base.outputs import atomic_text
from hil.ground.job.outputs import REPORT_TITLE
from hil.ground.results.plots import residual_figure, scan_figure
from hil.ground.results.result import OrbitFit
from hil.ground.results.text import headline, maneuver_rows, state_rows


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.3g}"


def fit_sections(fit: OrbitFit) -> str:
    """The report's sections as HTML, for a page that has style.css."""
    parts = [f'<p class="fail">No solution: {escape(fault)}.</p>' for fault in fit.faults]
    parts += [f"<p>Note: {escape(note)}.</p>" for note in fit.notes]
    caution = "" if fit.converged else " These are the last iteration's figures: do not use them."
    for number, burn in enumerate(fit.maneuvers):
        note = f"Radial, transverse and normal, with one sigma.{caution}"
        parts.append(
            section(f"Maneuver {number}", note, table(("Figure", "Value"), maneuver_rows(burn)))
        )
        if number in fit.solution.scans:
            note = (
                "Each point is a fit with the burn held at that time. The least change and the "
                "least radial part are chosen among the times under the dashed bound."
            )
            parts.append(section(f"Scan of maneuver {number}", note, scan_figure(fit, number)))
    if fit.used:
        keys = ("kind", "used", "rejected")
        rows = (
            (
                one["station"] or "",
                *map(one.get, keys),
                *map(_figure, (one["mean"], one["rms"])),
                one["unit"],
            )
            for one in fit.residuals
        )
        parts.append(
            section(
                "Residuals",
                "Observed less fitted. A cross is a rejected value, drawn at the edge if it lies "
                "beyond. The band is 3 sigma, and a dashed line is a burn.",
                residual_figure(fit),
                table(("Station", "Kind", "Used", "Rejected", "Mean", "RMS", "Unit"), rows),
            )
        )
    note = f"With one sigma, which includes what the considered parameters add.{caution}"
    parts.append(section("Orbit and parameters", note, table(("Name", "Value"), state_rows(fit))))
    if fit.unused:
        note = "In the tracking files, but never offered to the fit."
        parts.append(section("Unused data", note, table(("What", "Count"), fit.unused.items())))
    return "".join(parts)


def write_report(path: Path, title: str, fit: OrbitFit) -> None:
    verdict = "CONVERGED" if fit.converged else "NO SOLUTION"
    body = f"""
<p class="note"><code>{escape(title)}</code><br>{headline(fit)} · fsw-hil {__version__}</p>
{fit_sections(fit)}"""
    with atomic_text(path) as file:
        file.write(document(REPORT_TITLE, fit.converged, body, verdict))
