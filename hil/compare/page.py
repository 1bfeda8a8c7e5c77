"""A comparison as one HTML file. Every piece of text passes through `escape`."""

from collections.abc import Sequence
from html import escape

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fsw.maths.tables import Floats
from hil.base.html import BLUE, GREEN, GREY, ORANGE, RED, STYLE, document, inline_svg, table
from hil.compare.naming import PULSES
from hil.compare.overlay import Overlay, Point
from hil.compare.result import HEADS, Comparison, Difference
from hil.compare.sizes import COUNTED

_MAX_PLOTS, _MAX_PARTS, _HUGE = 16, 9, 1e100
_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7")
_STYLE = "h3 { font-size: 15px; margin: 14px 0 0; }"


def _sides(channel: str, points: Sequence[Point]) -> Floats:
    """The points' values as an array indexed by side, point and component. NaN is a gap."""
    width = min(_MAX_PARTS, max(len(side) for point in points for side in point.sides))
    values = np.array([[(*side, *[np.nan] * width)[:width] for side in p.sides] for p in points])
    values = np.where(np.abs(values) < _HUGE, values, np.nan).swapaxes(0, 1)
    if channel.endswith("_wxyz"):
        values[1, (values[0] * values[1]).sum(axis=1) < 0] *= -1
    return values


def _overlay(axes: Axes, channel: str, points: Sequence[Point]) -> None:
    t_s, (a, b) = np.array([point.t_s for point in points]), _sides(channel, points)
    for part in range(a.shape[1]):
        colour = _COLOURS[part % len(_COLOURS)]
        for values, width, alpha in ((a[:, part], 4, 0.3), (b[:, part], 1, 1)):
            known = np.isfinite(values)
            marker = "o" if known.sum() < 30 else ""
            style = {"color": colour, "lw": width, "alpha": alpha, "ms": 1.5 + width, "mew": 0}
            axes.plot(t_s[known], values[known], marker=marker, **style)  # type: ignore[arg-type]
    axes.set_ylabel("open so far, s" if channel.startswith(PULSES) else "value")


def _sizes(axes: Axes, found: Difference, points: Sequence[Point]) -> None:
    t_s, sizes = np.array([point[:2] for point in points if point.size]).T
    finite = sizes < _HUGE
    axes.plot(t_s[finite], sizes[finite].clip(1 / _HUGE), ".", color=RED, markersize=3)
    top = axes.get_xaxis_transform()
    axes.plot(t_s[~finite], np.full((~finite).sum(), 0.96), "x", color=RED, transform=top)
    if 0 < found.tolerance < _HUGE:
        axes.axhline(found.tolerance, color=GREY, linestyle="--", linewidth=1)
    if finite.any():
        low, high = sizes[finite].clip(1 / _HUGE).min(), sizes[finite].max()
        high = max(high, low, found.tolerance if found.tolerance < _HUGE else 0)
        axes.set(yscale="log", ylim=(low / 10, high * 10))
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:.0e}")
        axes.minorticks_off()
    else:
        axes.set_yticks([])
    axes.set_ylabel(f"difference, {found.unit}".removesuffix(", "))


def _figure(found: Difference, overlay: Overlay) -> str:
    points = sorted(overlay.points[found.channel].values())
    with mpl.rc_context(STYLE):
        figure = Figure((10, 2))
        figure.subplots_adjust(left=0.08, right=0.99, top=0.9, bottom=0.22, wspace=0.24)
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        _overlay(left, found.channel, points)
        _sizes(right, found, points)
        for axes in (left, right):
            axes.grid()
            axes.axvline(found.first.t_s, color=GREY, linewidth=0.8)
            end_s = overlay.end_s or 1
            axes.set(xlim=(-0.01 * end_s, 1.01 * end_s), xlabel="time, s")
        return inline_svg(figure)


def _strips(counted: Sequence[Difference], overlay: Overlay) -> str:
    height_in = 0.55 + 0.2 * len(counted)
    with mpl.rc_context(STYLE):
        figure = Figure((10, height_in))
        figure.subplots_adjust(left=0.22, right=0.99, top=0.99, bottom=0.45 / height_in)
        axes, end_s = figure.subplots(), overlay.end_s or 1
        for row, found in enumerate(counted):
            t_s = [point.t_s for point in overlay.points[found.channel].values() if point.size]
            # One path for a row keeps the page small.
            strokes = np.tile([row - 0.35, row + 0.35, np.nan], len(t_s))
            axes.plot(np.repeat(t_s, 3), strokes, color=RED, linewidth=1.2)
        axes.set_yticks(range(len(counted)), [found.channel for found in counted])
        axes.set(xlim=(-0.01 * end_s, 1.01 * end_s), xlabel="time, s")
        axes.set_ylim(len(counted) - 0.5, -0.5)
        return inline_svg(figure)


def _plots(comparison: Comparison, overlay: Overlay) -> str:
    counted = [found for found in comparison.differences if found.unit == COUNTED]
    numbers = [found for found in comparison.differences if found.unit not in (COUNTED, "run")]
    numbers.sort(key=lambda found: (not found.first_beyond, "." in found.channel))
    parts = []
    if counted:
        parts.append("<h2>When bytes and events differ</h2>" + _strips(counted, overlay))
    if numbers:
        more = len(numbers) - _MAX_PLOTS
        more_note = f" {more} more channels are only in the table." if more > 0 else ""
        parts.append(
            '<h2>Overlays</h2><p class="note">A is broad and pale, and B is thin; each component '
            "has a colour. A point is the largest difference in its slice of time, and a cross is "
            "a value with no counterpart. The dashed line is the tolerance."
            f"{more_note}</p>"
        )
    for found in numbers[:_MAX_PLOTS]:
        parts.append(f"<h3>{escape(found.channel)}</h3>{_figure(found, overlay)}")
    return f'<div class="scroll">{"".join(parts)}</div>'


def render(comparison: Comparison, overlay: Overlay) -> str:
    parts = [f'<p class="note">{escape(note)}.</p>' for note in comparison.notes]
    for title, place in comparison.places():
        parts.append(
            f"<h2>{title}: {escape(place.channel)}, at {place.t_s:.10g} s</h2>"
            f"<pre>A  {escape(place.values[0])}\nB  {escape(place.values[1])}</pre>"
        )
    if comparison.differences:
        parts.append(table(HEADS, (found.cells() for found in comparison.differences)))
    a, b = map(escape, comparison.sides)
    body = f"""<p>A: <code>{a}</code><br>B: <code>{b}</code><br>
{comparison.ticks} ticks compared</p>
{"".join(parts)}{_plots(comparison, overlay)}"""
    return document("Comparison", comparison.within_tolerance, body, comparison.verdict, _STYLE)
