"""A campaign's percentile plots, as inline SVG."""

import sqlite3
import warnings
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from fsw.maths.tables import Floats
from hil.base.html import BLUE, GREY, PLAIN, RED, STYLE, inline_svg
from hil.campaign.flight import CURVES, SLICES
from hil.campaign.results import IN_RANGE, CheckSpread, span

MAX_CURVES = 1000
"""The most runs behind the percentile bands, to bound memory. The largest value uses all runs."""
_COLUMNS = 3


def bands(sql: sqlite3.Connection, seeds: range) -> Floats:
    """The 5th, 25th, 50th, 75th and 95th percentiles and the largest, by curve and slice."""
    sample: list[Floats] = []
    largest = np.full((len(CURVES), SLICES), np.nan)
    query = f"SELECT curves FROM runs WHERE {IN_RANGE} AND curves NOT NULL ORDER BY seed"
    for (blob,) in sql.execute(query, span(seeds)):
        curves = np.frombuffer(blob, "<f4").reshape(largest.shape)
        largest = np.fmax(largest, curves)
        if len(sample) < MAX_CURVES:
            sample.append(curves)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # slices with no data
        levels = np.nanpercentile(
            sample or [largest], (5, 25, 50, 75, 95), axis=0, method="inverted_cdf"
        )
    return np.concatenate([levels, [largest]])


def over_time(levels: Floats, span_s: float, tick_s: float) -> str:
    shown = [index for index in range(len(CURVES)) if np.any(levels[-1, index] > 0)]
    if not shown:
        return ""
    t_s = (np.arange(SLICES) + 0.5) * span_s / SLICES
    # A run of few ticks leaves slices empty, and those are no gap in its data.
    filled = np.isfinite(levels[-1]).any(axis=0) | (tick_s < span_s / SLICES)
    with mpl.rc_context(STYLE):
        figure = Figure((10, 0.6 + 1.7 * len(shown)), layout="constrained")
        column = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
        for axes, index in zip(column, shown, strict=True):
            at_s, (p5, p25, p50, p75, p95, most) = t_s[filled], levels[:, index][:, filled]
            axes.fill_between(at_s, p5, p95, color=BLUE, alpha=0.18, lw=0, label="5% to 95%")
            axes.fill_between(at_s, p25, p75, color=BLUE, alpha=0.35, lw=0, label="25% to 75%")
            axes.plot(at_s, p50, color=BLUE, lw=1.2, label="median")
            axes.plot(at_s, most, color=RED, lw=0.8, label="largest")
            if np.nanmin(p5, initial=np.inf) > 0 and np.nanmax(most) > 100 * np.nanmin(p5):
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter(PLAIN)
            axes.set_title(CURVES[index], loc="left", fontsize=9)
            axes.grid()
        column[-1].set(xlim=(0, span_s), xlabel="time, s")
        figure.legend(*column[0].get_legend_handles_labels(), ncols=4, loc="outside upper right")
        return inline_svg(figure)


def of_checks(checks: Sequence[CheckSpread]) -> str:
    shown = [check for check in checks if check.percentiles and check.worst]
    if not shown:
        return ""
    rows = -(-len(shown) // _COLUMNS)
    with mpl.rc_context(STYLE):
        figure = Figure((10, 2.1 * rows), layout="constrained")
        for number, check in enumerate(shown, 1):
            axes = figure.add_subplot(rows, _COLUMNS, number)
            axes.step(range(101), check.percentiles, color=BLUE)
            axes.axhline(check.limit, color=RED, lw=0.9, linestyle="--")
            axes.set_title(check.name, loc="left", fontsize=9)
            if check.no_data:
                axes.set_title(f"{check.no_data} with no data", loc="right", size=8, color=RED)
            axes.set_xlabel("percentile", color=GREY)
            axes.set_xlim(0, 100)
            axes.grid()
        return inline_svg(figure)
