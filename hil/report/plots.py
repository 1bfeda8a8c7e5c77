"""The report's figures, as inline SVG."""

from collections.abc import Sequence
from itertools import cycle, pairwise
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator

from fsw.maths.tables import Floats
from fsw.packets.vocabulary import Mode
from hil.base.html import BLUE, GREEN, GREY, ORANGE, PLAIN, RED, STYLE, inline_svg
from hil.judge.traces import Traces
from hil.log.format import WHEEL_SPEEDS
from hil.report.targets import describe_target

EULER_PANELS = ("first", "second", "third")
_POINTS = 750
_WIDTH_IN, _LEFT_IN, _RIGHT_IN, _TOP_IN, _BOTTOM_IN = 10.0, 0.95, 0.25, 0.1, 0.45
_TIGHT_KEY: Any = {"borderpad": 0, "borderaxespad": 0, "columnspacing": 1.2, "handlelength": 1}
_MODE_COLOURS = {
    "standby": "#c3c8cf",
    "detumble": "#f0a07a",
    "coarse": "#f5d76e",
    "star_search": "#cfa6d6",
    "slew": "#8ec6ea",
    "hold": "#8fd3b6",
    "burn": "#f28b8b",
    "task": "#a9d18e",
    "safe": "#e8743b",
}


def _spans(t_s: Floats, on: Any, until_s: float) -> list[tuple[float, float]]:
    """Start and length of each stretch in which `on` holds."""
    edges = np.append(t_s, until_s)[np.flatnonzero(np.diff(on, prepend=False, append=False))]
    return [(start, end - start) for start, end in edges.reshape(-1, 2).tolist()]


def _band(
    axes: Axes, t_s: Floats, least: Floats, most: Floats, colour: str, label: str = ""
) -> None:
    axes.fill_between(t_s, least, most, color=colour, linewidth=0.9, label=label)


class Plots:
    """Draws a run's traces. Most panels are drawn by the method of their name, such as `_rates`."""

    def __init__(self, traces: Traces) -> None:
        self._traces = traces

    def figure(self, panels: Sequence[str], until_s: float) -> str:
        """The named panels, one above the other, over one span of time."""
        heights_in = [
            {"modes": 1.05, "timeline": 0.5, "propellant": 0.9, "bad_frames": 0.9}.get(p, 1.6)
            for p in panels
        ]
        height_in = sum(heights_in) + _TOP_IN + _BOTTOM_IN + 0.15 * len(panels)
        with mpl.rc_context(STYLE):
            figure = Figure((_WIDTH_IN, height_in))
            margins = {
                "left": _LEFT_IN / _WIDTH_IN,
                "right": 1 - _RIGHT_IN / _WIDTH_IN,
                "top": 1 - _TOP_IN / height_in,
                "bottom": _BOTTOM_IN / height_in,
                "hspace": 0.14,
            }
            column = figure.subplots(
                len(panels),
                sharex=True,
                squeeze=False,
                height_ratios=heights_in,
                gridspec_kw=margins,
            )[:, 0]
            for axes, panel in zip(column, panels, strict=True):
                axes.grid(panel not in ("modes", "timeline"))
                if panel in self._traces.added:
                    self._added(axes, until_s, panel)
                elif panel in EULER_PANELS:
                    self._euler(axes, until_s, EULER_PANELS.index(panel))
                else:
                    getattr(self, f"_{panel}")(axes, until_s)
                axes.yaxis.set_label_coords(-0.075, 0.5)
            column[-1].set(xlim=(0, until_s), xlabel="time, s")
            return inline_svg(figure)

    def _modes(self, axes: Axes, until_s: float) -> None:
        t_s, _, modes = self._traces.envelope("modes", until_s, _POINTS)
        # Where modes share a slice the later in the list shows, and safe mode above all.
        for mode in sorted(Mode, key=lambda mode: mode == Mode.SAFE):
            name, stretches = mode.name.lower(), _spans(t_s, modes[:, mode] > 0, until_s)
            if not stretches:
                continue
            colour = _MODE_COLOURS.get(name, GREY)
            axes.broken_barh(stretches, (1.6, 1.6), color=colour, linewidth=0, label=name)
            for start_s, length_s in stretches:
                if length_s > until_s * 0.0075 * (len(name) + 1):
                    axes.text(start_s + length_s / 2, 2.4, name, ha="center", va="center_baseline")
        t_s, _, stars = self._traces.envelope("stars", until_s, _POINTS)
        axes.broken_barh(
            _spans(t_s, stars[:, 0] > 0, until_s), (0.85, 0.5), color=BLUE, linewidth=0
        )
        t_s, sunlit, _ = self._traces.envelope("sunlit", until_s, _POINTS)
        axes.broken_barh(
            _spans(t_s, sunlit[:, 0] < 0.5, until_s), (0.1, 0.5), color=GREY, linewidth=0
        )
        axes.set_yticks([2.4, 1.1, 0.35], ["mode", "stars", "eclipse"])
        axes.set_ylim(0, 4.3)
        if axes.get_legend_handles_labels()[0]:  # a short stretch has no room for its name
            axes.legend(ncols=len(Mode), loc="upper right", **_TIGHT_KEY)

    def _timeline(self, axes: Axes, until_s: float) -> None:
        spans = [span for span in self._traces.mission.schedule.spans if span.from_s < until_s]
        starts_s = [max(0, span.from_s) for span in spans]
        names = [span.name or describe_target(span.target) for span in spans]
        colours = dict(zip(dict.fromkeys(names), cycle(_MODE_COLOURS.values()), strict=False))
        for name, (start_s, end_s) in zip(names, pairwise([*starts_s, until_s]), strict=True):
            axes.axvspan(start_s, end_s, color=colours[name], linewidth=0)
            if end_s - start_s > until_s * 0.0075 * (len(name) + 1):
                axes.text((start_s + end_s) / 2, 0.5, name, ha="center", va="center_baseline")
        axes.set(ylim=(0, 1))
        axes.set_yticks([0.5], ["target"])

    def _keep_outs(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("margins_deg", until_s, _POINTS)
        keep_outs = self._traces.mission.keep_outs
        for n, (one, colour) in enumerate(zip(keep_outs, cycle((ORANGE, BLUE, GREY, GREEN)))):
            _band(axes, t_s, least[:, n], most[:, n], colour, f"{n}: {one.body}")
        axes.axhline(0, color=RED, linestyle="--", linewidth=1)
        axes.set_ylabel("keep-out margin, deg")
        axes.legend(ncols=len(keep_outs), loc="upper right")

    def _added(self, axes: Axes, until_s: float, channel: str) -> None:
        t_s, least, most = self._traces.envelope(channel, until_s, _POINTS)
        _band(axes, t_s, least[:, 0], most[:, 0], BLUE)
        axes.set_ylabel(channel)

    def _euler(self, axes: Axes, until_s: float, turn: int) -> None:
        t_s, least, most = self._traces.envelope("euler_deg", until_s, _POINTS)
        _band(axes, t_s, least[:, turn], most[:, turn], (BLUE, ORANGE, GREEN)[turn])
        axes.set_ylabel(f"{EULER_PANELS[turn]} angle, deg")

    def _pointing(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("pointing_deg", until_s, _POINTS)
        _band(axes, t_s, least[:, 0].clip(0.011), most[:, 0].clip(0.011), BLUE)
        axes.set(yscale="log", ylim=(0.01, 250), ylabel="pointing error, deg")
        axes.yaxis.set(major_formatter=PLAIN, minor_locator=NullLocator())

    def _rates(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("rate_deg_s", until_s, _POINTS)
        for axis, colour in enumerate((BLUE, ORANGE, GREEN)):
            _band(axes, t_s, least[:, axis], most[:, axis], colour, "xyz"[axis])
        low, high = axes.get_ylim()
        axes.set(ylabel="body rate, deg/s", ylim=(min(low, -0.05), max(high, 0.05)))
        axes.legend(ncols=3, loc="upper right")

    def _error(self, axes: Axes, until_s: float, axis: int) -> None:
        t_s, _, sigma = self._traces.envelope("sigma_arcsec", until_s, _POINTS)
        _, least, most = self._traces.envelope("error_arcsec", until_s, _POINTS)
        _band(axes, t_s, -3 * sigma[:, axis], 3 * sigma[:, axis], "#cfe3f2", "±3 sigma")
        _band(axes, t_s, least[:, axis], most[:, axis], BLUE, "error")
        axes.set_yscale("symlog", linthresh=30, linscale=1.2)
        axes.set_yticks([-3600, -300, -30, 0, 30, 300, 3600])
        reach = float(np.nanmax(np.abs([3 * sigma, least, most]), initial=300))
        axes.set(ylim=(-1.5 * reach, 1.5 * reach), ylabel=f"about {'xyz'[axis]}, arcsec")
        axes.yaxis.set(major_formatter=PLAIN, minor_locator=NullLocator())
        if axis == 0:
            axes.legend(ncols=2, loc="upper right")

    def _error_x(self, axes: Axes, until_s: float) -> None:
        self._error(axes, until_s, 0)

    def _error_y(self, axes: Axes, until_s: float) -> None:
        self._error(axes, until_s, 1)

    def _error_z(self, axes: Axes, until_s: float) -> None:
        self._error(axes, until_s, 2)

    def _timetag(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("timetag_s", until_s, _POINTS)
        reach = 3 * self._traces.envelope("timetag_sigma_s", until_s, _POINTS)[2]
        _band(axes, t_s, (least - reach)[:, 0], (most + reach)[:, 0], "#cfe3f2", "±3 sigma")
        _band(axes, t_s, least[:, 0], most[:, 0], BLUE, "estimate")
        axes.set_ylabel("timetag bias, s")
        axes.legend(ncols=2, loc="upper right")

    def _timetag_sigma(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("timetag_sigma_s", until_s, _POINTS)
        _band(axes, t_s, least[:, 0].clip(1e-6), most[:, 0].clip(1e-6), BLUE)
        axes.set(yscale="log", ylim=(1e-4, 3), ylabel="its sigma, s")
        axes.yaxis.set(major_formatter=PLAIN, minor_locator=NullLocator())

    def _turn(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("turn_deg", until_s, _POINTS)
        _band(axes, t_s, least[:, 0], most[:, 0], BLUE)
        axes.set_ylabel("momentum turned, deg")

    def _nutation(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("nutation_deg", until_s, _POINTS)
        _band(axes, t_s, least[:, 0], most[:, 0], BLUE)
        axes.set(ylabel="nutation, deg", ylim=(0, None))

    def _pulses(self, axes: Axes, until_s: float) -> None:
        # Pulses too close to tell apart share one mark, which keeps the page small.
        slices_s, _, fired = self._traces.envelope("fired", until_s, _POINTS)
        places, thruster = np.nonzero(fired > 0)
        t_s = slices_s[places]
        gaps = np.full(len(t_s), np.nan)
        strokes = np.column_stack([thruster - 0.35, thruster + 0.35, gaps]).ravel()
        axes.plot(np.repeat(t_s, 3), strokes, color=BLUE, linewidth=0.7)
        axes.set(ylabel="thruster", ylim=(-0.6, thruster.max(initial=1) + 0.6))
        axes.yaxis.set_major_locator(MaxNLocator(9, integer=True))

    def _propellant(self, axes: Axes, until_s: float) -> None:
        t_s, _, most = self._traces.envelope("propellant_kg", until_s, _POINTS)
        axes.plot(t_s, 1000 * most[:, 0], color=ORANGE)
        axes.set_ylabel("used, g")
        axes.set_ylim(bottom=0)

    def _wheel_speeds(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope(WHEEL_SPEEDS, until_s, _POINTS)
        colours = (BLUE, ORANGE, GREEN, RED, GREY, "#cfa6d6", "#8ec6ea", "#f5d76e")
        for wheel, colour in enumerate(colours[: least.shape[1]]):
            _band(axes, t_s, least[:, wheel], most[:, wheel], colour, str(wheel))
        axes.set_ylabel("wheel speed, rad/s")
        axes.legend(ncols=len(colours), loc="upper right")

    def _dipole(self, axes: Axes, until_s: float) -> None:
        t_s, least, most = self._traces.envelope("true_torquer_dipole_body_a_m2", until_s, _POINTS)
        # The rods pause each second, so filled bands would all reach zero and hide each other.
        strongest = np.where(most > -least, most, least)
        for axis, colour in enumerate((BLUE, ORANGE, GREEN)):
            axes.plot(t_s, strongest[:, axis], color=colour, linewidth=0.9, label="xyz"[axis])
        axes.set_ylabel("dipole, A m²")
        axes.legend(ncols=3, loc="upper right")

    def _lateness(self, axes: Axes, until_s: float) -> None:
        for name, colour, label in (("busy_us", ORANGE, "work"), ("late_us", BLUE, "lateness")):
            t_s, least, most = self._traces.envelope(name, until_s, _POINTS)
            _band(axes, t_s, least[:, 0].clip(0.1), most[:, 0].clip(0.1), colour, label)
        axes.axhline(
            self._traces.tick_s * 1e6, color=RED, linestyle="--", linewidth=1, label="one tick"
        )
        axes.set(yscale="log", ylabel="each tick, µs", ylim=(0.1, None))
        axes.set_ylim(top=30 * axes.get_ylim()[1])
        axes.yaxis.set(major_formatter=PLAIN, minor_locator=NullLocator())
        axes.legend(ncols=3, loc="upper right")

    def _bad_frames(self, axes: Axes, until_s: float) -> None:
        t_s, _, most = self._traces.envelope("frames_bad", until_s, _POINTS)
        known = np.isfinite(most[:, 0])
        axes.plot(t_s[known], most[known, 0], color=RED)
        axes.set_ylabel("bad frames")
