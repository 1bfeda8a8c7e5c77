"""Runs the flight software's lost-in-space kernel on centroid files."""

import math
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from fsw.base.errors import InputError
from fsw.base.units import ARCSEC_RAD
from fsw.inputs.csv_table import read_numbers
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import Quat, conjugate, quat_of, rotate, vec_of
from fsw.maths.tables import Floats
from fsw.sky.catalogue import resolved_stars, year_of
from fsw.sky.star_index import REACH_RAD, SCALE_TOLERANCE, StarIndex
from hil.analysis.starid.centre import axis_offset_px
from hil.analysis.starid.result import Identified

_COLUMNS = {
    "x": ("x_px", "x_pixel", "x_centroid", "x_image", "col", "column"),
    "y": ("y_px", "y_pixel", "y_centroid", "y_image", "row"),
    "brightness": ("flux", "intensity", "counts"),
    "magnitude": ("mag",),
}
_FIELD_DEG = (3, 45)
_DOUBLES = ffi.typeof("double[]")
_EDGE_SHARE = 0.02
# A tight search is quick and settles most fields; the wide one takes errors of over a pixel.
# Each has its tolerance in sigmas, and a budget of look-ups that takes a fraction of a second.
_SEARCHES = ((5, 20_000_000), (24, 2_000_000))


class Solver:
    """Identifies the stars in one camera's images. `fov_deg` spans the image's width."""

    def __init__(
        self,
        width_px: float,
        height_px: float,
        fov_deg: float,
        *,
        noise_px: float = 0.25,
        catalog: str | os.PathLike[str] | None = None,
        year: float | None = None,
    ) -> None:
        if not (16 <= width_px <= 1e6 and width_px / 4 <= height_px <= 4 * width_px):
            raise InputError(f"--width and --height: {width_px} by {height_px} is no usable image")
        if not _FIELD_DEG[0] <= fov_deg <= _FIELD_DEG[1]:
            raise InputError(
                f"--fov-deg: {fov_deg:g} is outside {_FIELD_DEG[0]} to {_FIELD_DEG[1]}"
            )
        if not 0 < noise_px <= 10 or not (year is None or 1000 < year < 3000):
            raise InputError("--noise-px must be over 0 and at most 10, and --year a year")
        self.width_px, self.height_px = width_px, height_px
        self.focal_px = width_px / 2 / math.tan(math.radians(fov_deg) / 2)
        year = year or round(year_of(datetime.now(UTC)), 1)
        self.stars, self.magnitudes = resolved_stars(
            self.focal_px, 99, os.fspath(catalog) if catalog else None, year
        )
        short_px, long_px = sorted((width_px, height_px))
        field_rad = 2 * math.atan(long_px / 2 / self.focal_px)
        self._index = StarIndex(self.stars, field_rad, short_px / long_px)
        # No centroid is known better than the catalogue's own positions.
        sigma_rad = min(max(noise_px / self.focal_px, 3 * ARCSEC_RAD), REACH_RAD / 4)
        self._searches = [(min(k * sigma_rad, REACH_RAD), budget) for k, budget in _SEARCHES]
        halves = (width_px / 2 / self.focal_px, height_px / 2 / self.focal_px)
        self._field = ffi.new(
            "fsw_star_field *", (*halves, sigma_rad, self._searches[-1][0], SCALE_TOLERANCE)
        )
        self._search, self._match = ffi.new("fsw_star_search *"), ffi.new("fsw_star_match *")

    def read(self, path: str | os.PathLike[str]) -> Floats:
        """A file's centroids, brightest first if it says how bright they are."""
        table = read_numbers(Path(path), _COLUMNS, ("x", "y"), headerless=True)
        hint = ". Pixels count from the top-left corner; check --width and --height"
        for axis, size_px in (("x", self.width_px), ("y", self.height_px)):
            table.require(axis, -_EDGE_SHARE * size_px, (1 + _EDGE_SHARE) * size_px, hint)
        columns = table.columns
        faintness = -columns["brightness"] if "brightness" in columns else columns.get("magnitude")
        xy_px = np.column_stack([columns["x"], columns["y"]])
        return xy_px if faintness is None else xy_px[np.argsort(faintness, kind="stable")]

    def search(self, xy_px: Floats) -> tuple[int, Quat]:
        """Runs only the kernel. Returns its status, and an attitude that is valid if that is OK."""
        flat, status = np.ascontiguousarray(xy_px, np.float64), lib.FH_NO_SOLUTION
        centre = self.width_px / 2, self.height_px / 2
        lib.fsw_stars_load(
            self._field, ffi.from_buffer(_DOUBLES, flat), flat.size // 2, *centre, self.focal_px
        )
        for tolerance_rad, budget in self._searches:
            self._search[0] = (tolerance_rad, 0, 0, 0, 0)
            status = lib.fsw_stars_identify(
                self._index.struct, self._field, self._search, budget, self._match
            )
            if status in (OK, lib.FH_REJECTED):
                break
        return status, quat_of(self._match.fix.attitude)

    def solve(self, xy_px: Floats, file: str | None = None) -> Identified:
        """Solves one image. `xy_px` has a row of x and y for each centroid, brightest first."""
        started_ns = time.thread_time_ns()
        status, attitude = self.search(xy_px)
        shared: dict[str, Any] = {"solve_cpu_us": (time.thread_time_ns() - started_ns) / 1000}
        shared |= {"centroids": len(xy_px), "file": file, "mirrored": status == lib.FH_REJECTED}
        if status != OK:
            return Identified(solved=False, q_wxyz=None, matched=0, **shared)
        match = self._match
        rows = lib.fsw_stars_covariance(match)
        covariance = [vec_of(rows.x), vec_of(rows.y), vec_of(rows.z)]
        x, y, z = rotate(attitude, (0, 0, 1))
        stars = ffi.unpack(match.star, self._field.count)
        return Identified(
            solved=True,
            q_wxyz=attitude,
            matched=match.matched,
            ra_deg=math.degrees(math.atan2(y, x)) % 360,
            dec_deg=math.degrees(math.atan2(z, math.hypot(x, y))),
            fov_deg=math.degrees(2 * math.atan(self._field.half_x * match.scale)),
            residual_arcsec=match.residual_rad / ARCSEC_RAD,
            sigma_arcsec=tuple(math.sqrt(covariance[n][n]) / ARCSEC_RAD for n in range(3)),
            covariance_rad2=covariance,
            false_probability=match.false_probability,
            matches=[ray for ray, star in enumerate(stars) if star >= 0],
            **shared,
        )

    def checked(self, found: Identified, xy_px: Floats) -> Identified:
        """The solution, with a note if its stars put the optical axis far from the centre."""
        size_px = np.array([self.width_px, self.height_px])
        seen_px, predicted_px = xy_px[found.matches], self.stars_in_view(found)[0]
        centred_px = seen_px - size_px / 2, predicted_px - size_px / 2
        if (offset_px := axis_offset_px(*centred_px, self.focal_px, size_px.max())) is None:
            return found
        x_px, y_px = size_px / 2 + offset_px
        off_deg = math.degrees(math.hypot(*offset_px) / self.focal_px)
        note = (
            f"the stars put the optical axis near pixel ({x_px:.0f}, {y_px:.0f}), {off_deg:.1f} "
            "deg from the image's centre, for which the attitude is given; check --width and "
            "--height"
        )
        return replace(found, notes=[note])

    def stars_in_view(self, found: Identified) -> tuple[Floats, Floats]:
        """Where a solution puts the catalogue's stars in the image, and their magnitudes."""
        if found.q_wxyz is None or found.fov_deg is None:
            return np.empty((0, 2)), np.empty(0)
        to_camera = conjugate(found.q_wxyz)
        rays = self.stars @ [rotate(to_camera, axis) for axis in ((1, 0, 0), (0, 1, 0), (0, 0, 1))]
        half_px = np.array([self.width_px, self.height_px]) / 2
        focal_px = half_px[0] / math.tan(math.radians(found.fov_deg) / 2)
        offsets_px = focal_px * rays[:, :2] / np.maximum(rays[:, 2:], 1e-9)
        seen = (np.abs(offsets_px) <= half_px).all(axis=1) & (rays[:, 2] > 0)
        return offsets_px[seen] + half_px, self.magnitudes[seen]


def identify_stars(
    files: Iterable[str | os.PathLike[str]] | str | os.PathLike[str],
    *,
    width_px: float,
    height_px: float,
    fov_deg: float,
    noise_px: float = 0.25,
    catalog: str | os.PathLike[str] | None = None,
    year: float | None = None,
    plot: str | os.PathLike[str] | None = None,
) -> list[Identified]:
    """Solves each centroid file with no prior. `plot` is a picture file to draw the matches in.

    An image with no solution gives a result whose `solved` is False. Raises InputError.
    """
    files = [files] if isinstance(files, str | os.PathLike) else files
    solver = Solver(width_px, height_px, fov_deg, noise_px=noise_px, catalog=catalog, year=year)
    fields = [(os.fspath(file), solver.read(file)) for file in files]
    results = [solver.checked(solver.solve(xy_px, file), xy_px) for file, xy_px in fields]
    if plot is not None:
        from hil.analysis.starid.plot import Panel, draw

        pairs = zip(fields, results, strict=True)
        panels = [Panel(found, xy_px, *solver.stars_in_view(found)) for (_, xy_px), found in pairs]
        draw(Path(plot), panels, width_px, height_px)
    return results
