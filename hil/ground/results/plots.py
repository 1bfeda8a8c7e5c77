"""An orbit fit's figures, as inline SVG."""

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter
from numpy.typing import NDArray

from fsw.maths.tables import Floats
from hil.base.html import BLUE, GREEN, GREY, ORANGE, PLAIN, RED, STYLE, inline_svg
from hil.ground.dynamics.observations import Kind
from hil.ground.problem.parameters import maneuver_start
from hil.ground.results.maneuvers import criteria
from hil.ground.results.result import OrbitFit

_COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", "#56b4e9", "#8c564b", "#1c2430", "#b5b800")
_MARKERS = "os^D"
_UNITS = ("m", "m/s", *["deg"] * 4, *["m"] * 3)
_SLICES, _MOST_POINTS, _MOST_NAMES = 400, 1500, 24
_HOUR_S = 3600.0


def _thinned(rows: NDArray[np.intp], values: Floats, share: float) -> NDArray[np.intp]:
    """The rows to plot: if very many, each slice's least and greatest, to keep the page small."""
    if len(rows) <= max(_MOST_POINTS * share, 2):
        return rows
    slices = np.array_split(rows, max(1, int(_SLICES * share)))
    return np.array([one[pick(values[one])] for one in slices for pick in (np.argmin, np.argmax)])


def _residual_panel(axes: Axes, fit: OrbitFit, kind: int) -> None:
    problem, used = fit.problem, fit.solution.used
    hours, values = problem.t_s / _HOUR_S, fit.solution.residuals / problem.unit
    own, stations = problem.rows["kind"] == kind, problem.rows["station"]
    band = 3 * float(np.median((problem.sigma / problem.unit)[own]))
    edge = 1.15 * np.abs(values[own & used]).max(initial=band)
    axes.axhspan(-band, band, color="#f1f3f5", zorder=0)
    for place, station in enumerate(np.unique(stations)):
        rows = np.flatnonzero(own & used & (stations == station))
        rows = _thinned(rows, values, len(rows) / own.sum())
        axes.plot(
            *(hours[rows], values[rows], _MARKERS[place // len(_COLOURS) % len(_MARKERS)]),
            color=_COLOURS[place % len(_COLOURS)],
            markersize=3,
            markeredgewidth=0,
            label=problem.job.stations[station].name if station >= 0 else "position fixes",
        )
    lost = _thinned(np.flatnonzero(own & ~used), values, 0.5)
    axes.plot(hours[lost], values[lost].clip(-edge, edge), "x", color=RED, markersize=4)
    for number in range(len(fit.maneuvers)):
        at_s = fit.solution.x[maneuver_start(number) + 3]
        axes.axvline(at_s / _HOUR_S, color=GREY, linestyle="--", linewidth=0.9)
    name = Kind(kind).name.lower().replace("_", " ")
    axes.set(ylim=(-1.06 * edge, 1.06 * edge), ylabel=f"{name}, {_UNITS[kind]}")
    axes.grid()


def residual_figure(fit: OrbitFit) -> str:
    kinds = np.unique(fit.problem.rows["kind"]).tolist()
    with mpl.rc_context(STYLE):
        figure = Figure((10, 1.7 * len(kinds) + 0.8), layout="constrained")
        column = figure.subplots(len(kinds), sharex=True, squeeze=False)[:, 0]
        for axes, kind in zip(column, kinds, strict=True):
            _residual_panel(axes, fit, kind)
        column[-1].set_xlabel(f"hours from {fit.epoch[:19]} UTC")
        lines, names = column[0].get_legend_handles_labels()
        if len(names) <= _MOST_NAMES:
            figure.legend(lines, names, loc="outside upper center", ncols=8, markerscale=2)
        figure.align_ylabels()
        return inline_svg(figure)


def scan_figure(fit: OrbitFit, number: int) -> str:
    """A burn's scan as SVG: the whole window on the left, times near the best on the right."""
    scan, bound = fit.solution.scans[number], fit.problem.job.fit.max_residual
    picks = {name: at for name, at in criteria(scan, bound).items() if at is not None}
    best = picks["least_residual"]
    since_s, size = scan.t_s - scan.t_s[best], np.linalg.norm(scan.dv_rtn_m_s, axis=1)
    views = ((slice(None), _HOUR_S, "hours"), (slice(max(best - 9, 0), best + 10), 1.0, "seconds"))
    with mpl.rc_context(STYLE):
        figure = Figure((10, 4.6), layout="constrained")
        grid = figure.subplots(2, 2, sharex="col", width_ratios=(3, 2))
        for (top, bottom), (part, unit_s, unit) in zip(grid.T, views, strict=True):
            t = since_s / unit_s
            top.plot(t[part], scan.residual[part], ".-", color=GREY, markersize=4, linewidth=1)
            top.axhline(bound, color=RED, linestyle="--", linewidth=0.9)
            for (name, at), marker in zip(picks.items(), "osD", strict=False):
                if t[part][0] <= t[at] <= t[part][-1]:
                    label = name.replace("_", " ")
                    top.plot(t[at], scan.residual[at], f"k{marker}", fillstyle="none", label=label)
            curves = {"radial": BLUE, "transverse": ORANGE, "normal": GREEN, "size": GREY}
            for values, (name, colour) in zip(
                (*scan.dv_rtn_m_s.T, size), curves.items(), strict=True
            ):
                style = ":" if name == "size" else "-"
                bottom.plot(t[part], values[part], style, color=colour, label=name)
            bottom.set_xlabel(f"{unit} from the least residual")
            top.grid()
            bottom.grid()
        grid[0, 0].set(yscale="log", ylabel="residual RMS, sigmas")
        grid[0, 0].yaxis.set_major_formatter(PLAIN)
        grid[0, 0].yaxis.set_minor_formatter(NullFormatter())
        grid[1, 0].set_ylabel("velocity change, m/s")
        lines = [line for axes in grid[:, 0] for line in axes.get_legend_handles_labels()[0]]
        figure.legend(handles=lines, loc="outside upper center", ncols=7)
        figure.align_ylabels()
        return inline_svg(figure)
