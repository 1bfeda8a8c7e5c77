"""The stars, as a camera of a given resolution sees them."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from fsw.base.limits import MAX_BLENDED_PAIRS
from fsw.base.units import ARCSEC_RAD
from fsw.inputs.csv_header import plain
from fsw.inputs.csv_table import read_numbers
from fsw.maths.tables import Floats, read_table

RESOLUTION_PX = 3
"""The separation below which two stars make one centroid."""
_MIN_STARS, _MAX_STARS = 4, 60_000
_COLUMNS = {
    "ra_deg": ("ra", "RAJ2000", "RA_ICRS"),
    "dec_deg": ("dec", "DEJ2000", "DE_ICRS", "DEdeg"),
    "magnitude": ("mag", "vmag", "gmag", "hpmag", "phot_g_mean_mag"),
    "pm_ra_mas_yr": ("pmra", "pm_ra_cosdec"),
    "pm_dec_mas_yr": ("pmdec", "pmde"),
    "epoch_year": ("epoch", "ref_epoch"),
}
_MOTIONS = ("pm_ra_mas_yr", "pm_dec_mas_yr")
_RANGES = {
    "ra_deg": (-180, 360),
    "dec_deg": (-90, 90),
    "magnitude": (-30, 30),
    "epoch_year": (1000, 3000),
} | dict.fromkeys(_MOTIONS, (-1e5, 1e5))


def _blend_leaders(directions: Floats, resolution_rad: float) -> list[int]:
    """For each star, the brightest one of the blend that it belongs to."""
    by_z = np.argsort(directions[:, 2], kind="stable")
    ordered = directions[by_z]
    close: list[list[int]] = []
    for gap in range(1, len(ordered)):
        offsets = ordered[gap:] - ordered[:-gap]
        if offsets[:, 2].min() > resolution_rad:
            break
        near = np.flatnonzero((offsets**2).sum(axis=1) < resolution_rad**2)
        close += np.sort([by_z[near], by_z[near + gap]], axis=0).T.tolist()
        if len(close) > MAX_BLENDED_PAIRS:
            raise InputError(
                f"the catalogue has over {MAX_BLENDED_PAIRS:,} pairs of stars too close for this "
                "camera to part; leave out the fainter ones"
            )
    leaders = list(range(len(directions)))
    for brighter, fainter in sorted(close):
        leaders[fainter] = min(leaders[fainter], leaders[brighter])
    return leaders


def year_of(when: datetime) -> float:
    return 2000 + (when - datetime(2000, 1, 1, 12, tzinfo=UTC)) / timedelta(days=365.25)


def _directions(ra_deg: Floats, dec_deg: Floats) -> Floats:
    ra, dec = np.radians(ra_deg), np.radians(dec_deg)
    return np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


def read_catalog(path: Path, year: float) -> tuple[Floats, Floats]:
    """A user's stars, brightest first, carried to that year by their proper motions."""
    table = read_numbers(path, _COLUMNS, ("ra_deg", "dec_deg", "magnitude"), blank_is_zero=_MOTIONS)
    unread = [head for head in table.others if plain(head).startswith(("pmra", "pmde"))]
    if unread and (missing := [name for name in _MOTIONS if name not in table.columns]):
        raise InputError(f"{path}: has a column '{unread[0]:.40}', but no column {missing[0]}")
    columns = {name: np.zeros(len(table.lines)) for name in _MOTIONS} | table.columns
    for name, (low, high) in _RANGES.items():
        if name in table.columns:
            table.require(name, low, high)
    if len(table.lines) < _MIN_STARS:
        raise InputError(
            f"{path}: has {len(table.lines)} stars; a match needs at least {_MIN_STARS}"
        )
    ra_deg, dec_deg = columns["ra_deg"], columns["dec_deg"]
    if ra_deg.max() <= 24 < np.ptp(dec_deg) / 4:
        raise InputError(f"{path}: no ra_deg is over 24, so they look like hours; give degrees")
    east, north = _directions(ra_deg + 90, 0 * dec_deg), _directions(ra_deg, dec_deg + 90)
    motion_mas = east.T * columns["pm_ra_mas_yr"] + north.T * columns["pm_dec_mas_yr"]
    elapsed_years = year - columns.get("epoch_year", 2000.0)
    moved = _directions(ra_deg, dec_deg) + (motion_mas * elapsed_years * ARCSEC_RAD / 1000).T
    kept = np.argsort(columns["magnitude"], kind="stable")[:_MAX_STARS]
    return (moved / np.linalg.norm(moved, axis=1, keepdims=True))[kept], columns["magnitude"][kept]


def resolved_stars(
    focal_px: float, faintest_magnitude: float, catalog: str | None = None, year: float = 2000.0
) -> tuple[Floats, Floats]:
    """Unit vectors (GCRF) and magnitudes, brightest first. A blend lies at its centre of light."""
    if catalog:
        directions, magnitudes = read_catalog(Path(catalog), year)
    else:
        _, ra_deg, dec_deg, magnitudes = read_table("stars.csv").T
        directions = _directions(ra_deg, dec_deg)
    light = np.zeros_like(directions)
    leaders = _blend_leaders(directions, RESOLUTION_PX / focal_px)
    np.add.at(light, leaders, directions * 10 ** (-0.4 * magnitudes[:, None]))
    flux = np.linalg.norm(light, axis=1)
    # Many stars share a magnitude, and a last bit must not decide their order or the limit.
    with np.errstate(divide="ignore"):
        ranks = np.round(-2.5 * np.log10(flux), 8)
    kept = np.argsort(ranks, kind="stable")[: (ranks <= faintest_magnitude).sum()]
    if not len(kept):
        raise InputError(f"{catalog}: has no star as bright as magnitude {faintest_magnitude:g}")
    return light[kept] / flux[kept, None], -2.5 * np.log10(flux[kept])
