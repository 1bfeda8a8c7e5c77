"""Random star fields, for the benchmark and the tests. They use nothing of the kernel's."""

from importlib.resources import files

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

ARCSEC = np.pi / 648_000
with (files("fsw") / "data" / "stars.csv").open() as _lines:
    _, _RA, _DEC, MAGNITUDES = np.loadtxt(_lines, delimiter=",", unpack=True)
# Close pairs are left as they are, although the index blends them.
STARS = Rotation.from_euler("ZY", np.column_stack([_RA, -_DEC]), degrees=True).apply([1, 0, 0])


def star_field(
    rng: np.random.Generator,
    attitude: Rotation,
    fov_deg: float = 12,
    *,
    size_px: tuple[int, int] = (1024, 1024),
    faintest: float = 6,
    noise_arcsec: float = 10,
    false_stars: int = 3,
    missing: float = 0,
    magnitude_noise: float = 0.2,
) -> NDArray[np.float64]:
    """Centroids from the top-left corner, brightest first. False stars can be of any brightness."""
    focal_px = size_px[0] / 2 / np.tan(np.radians(fov_deg) / 2)
    rays = STARS[faintest >= MAGNITUDES] @ attitude.as_matrix()
    xy_px = focal_px * rays[:, :2] / np.maximum(rays[:, 2:], 1e-9) + np.divide(size_px, 2)
    seen = np.flatnonzero(((xy_px > 0) & (xy_px < size_px)).all(axis=1) & (rays[:, 2] > 0))
    seen = seen[rng.random(len(seen)) >= missing]
    true_px = xy_px[seen] + rng.normal(0, noise_arcsec * ARCSEC * focal_px, (len(seen), 2))
    magnitudes = MAGNITUDES[seen] + rng.normal(0, magnitude_noise, len(seen))
    order = np.argsort(np.append(magnitudes, rng.uniform(2, faintest, false_stars)))
    return np.asarray(np.vstack([true_px, rng.uniform(0, size_px, (false_stars, 2))])[order])


def is_right(found: Rotation, truth: Rotation) -> bool:
    """The boresight within 60 arcsec, and the roll within 0.1 deg."""
    x, y, z = (truth.inv() * found).as_rotvec()
    return bool(np.hypot(x, y) < 60 * ARCSEC and abs(z) < 360 * ARCSEC)
