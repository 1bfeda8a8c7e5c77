"""A picture of each image's centroids, with the catalogue laid over them."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from fsw.base.errors import InputError
from fsw.maths.tables import Floats
from hil.analysis.starid.result import Identified

_MAX_PANELS = 24
_FORMATS = (".png", ".svg", ".pdf")


class Panel(NamedTuple):
    """One image's solution and centroids, and the catalogue stars to draw over them."""

    found: Identified
    centroids_px: Floats
    stars_px: Floats
    magnitudes: Floats


def draw(path: Path, panels: Sequence[Panel], width_px: float, height_px: float) -> None:
    if path.suffix.lower() not in _FORMATS or not 0 < len(panels) <= _MAX_PANELS:
        raise InputError(f"{path}: a plot is {', '.join(_FORMATS)}, of 1 to {_MAX_PANELS} images")
    columns = min(3, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure = Figure((6 * columns, (5.4 * height_px / width_px + 1) * rows), layout="constrained")
    for number, (found, centroids_px, stars_px, magnitudes) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number, aspect="equal")
        matched = np.isin(np.arange(len(centroids_px)), found.matches)
        sizes = np.clip(60 + 35 * (6 - magnitudes), 30, 300)
        axes.scatter(
            stars_px[:, 0],
            stars_px[:, 1],
            s=sizes,
            facecolors="none",
            edgecolors="#e69f00",
            label="catalogue",
        )
        axes.plot(*centroids_px[matched].T, "+", color="#0072b2", label="matched")
        axes.plot(
            *centroids_px[~matched].T, ".", color="#6b7480", markersize=4, label="not matched"
        )
        axes.set(xlim=(0, width_px), ylim=(height_px, 0), xlabel="x, px", ylabel="y, px")
        axes.set_title(
            f"{Path(found.file or '').name}\n{found.describe()}", fontsize=10, parse_math=False
        )
    figure.legend(
        *axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False
    )
    try:
        figure.savefig(path)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
