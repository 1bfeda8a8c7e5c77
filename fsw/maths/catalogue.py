"""The stars, as a camera of a given resolution sees them."""

from functools import cache

import numpy as np

from fsw.maths.tables import Floats, read_table

RESOLUTION_PX = 3
"""Stars nearer than this make one centroid."""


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
    leaders = list(range(len(directions)))
    for brighter, fainter in sorted(close):
        leaders[fainter] = min(leaders[fainter], leaders[brighter])
    return leaders


@cache
def resolved_stars(focal_px: float, faintest_magnitude: float) -> tuple[Floats, Floats]:
    """Unit vectors (GCRF) and magnitudes, brightest first. A blend lies at its centre of light."""
    _, ra_deg, dec_deg, magnitudes = read_table("stars.csv").T
    ra, dec = np.radians(ra_deg), np.radians(dec_deg)
    directions = np.column_stack([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])
    light = np.zeros_like(directions)
    leaders = _blend_leaders(directions, RESOLUTION_PX / focal_px)
    np.add.at(light, leaders, directions * 10 ** (-0.4 * magnitudes[:, None]))
    flux = np.linalg.norm(light, axis=1)
    kept = np.argsort(-flux, kind="stable")[: (flux >= 10 ** (-0.4 * faintest_magnitude)).sum()]
    return light[kept] / flux[kept, None], -2.5 * np.log10(flux[kept])
