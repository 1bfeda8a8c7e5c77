"""The estimate against time, with the spans that are not valid shaded."""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from hil.analysis.attitude.history import AttitudeHistory
from hil.base.outputs import atomic_text

_COLOURS = {"w": "#6b7480", "x": "#d55e00", "y": "#009e73", "z": "#0072b2"}


def draw(path: Path, history: AttitudeHistory, title: str) -> None:
    panels = (
        ("quaternion", "wxyz", history.attitude_wxyz),
        ("rate, deg/s", "xyz", np.degrees(history.rate_body_rad_s)),
        ("attitude sigma, deg", "xyz", np.degrees(history.sigma_body_rad)),
        ("hypotheses", "w", history.hypotheses[:, None]),
    )
    figure = Figure((10, 9), layout="constrained")
    figure.suptitle(f"{title} ({history.filter}); shaded where not valid", parse_math=False)
    all_axes = figure.subplots(len(panels), sharex=True)
    for axes, (label, names, values) in zip(all_axes, panels, strict=True):
        for name, column in zip(names, values.T, strict=True):
            shown = np.where(history.hypotheses > 0, column, np.nan)
            axes.plot(history.t_s, shown, color=_COLOURS[name], label=name, linewidth=1)
        whole_height = axes.get_xaxis_transform()
        axes.fill_between(
            history.t_s, 0, 1, ~history.valid, color="#e8eaed", transform=whole_height
        )
        axes.set_ylabel(label)
        axes.margins(x=0)
    figure.legend(
        *all_axes[0].get_legend_handles_labels(), loc="outside right upper", frameon=False
    )
    if history.hypotheses.any():
        all_axes[2].set_yscale("log")
        all_axes[3].set_yscale("log")
    all_axes[-1].set_xlabel("time, s")
    picture = io.BytesIO()
    figure.savefig(picture, format=path.suffix[1:].lower())
    with atomic_text(path) as file:
        file.buffer.write(picture.getvalue())
