"""Where the matched stars put the optical axis, which shows a wrong width or height."""

import numpy as np

from fsw.maths.tables import Floats

_LEAST_STARS = 8
_SIGMAS = 5.0
_NOTABLE_SHARE = 0.05  # of the image's longer side; a lens is centred better than this


def axis_offset_px(
    seen_px: Floats, predicted_px: Floats, focal_px: float, size_px: float
) -> Floats | None:
    """The optical axis's offset from the image's centre, if it is both clear and large.

    Positions count from that centre. The attitude takes up nearly all of an offset c, but leaves
    each star at p displaced by -p (p . c) / f^2. That is fitted beside a shift, a roll, a scale
    and a radial distortion.
    """
    if len(seen_px) < _LEAST_STARS:
        return None
    nearest = np.linalg.norm(seen_px[:, None] - predicted_px, axis=2).argmin(axis=1)
    errors_px, rays = (seen_px - predicted_px[nearest]).ravel(), seen_px / focal_px
    x, y = rays.T[:, :, None]
    shifts = [np.broadcast_to(axis, rays.shape) for axis in np.eye(2)]
    terms = [-rays * x, -rays * y, *shifts, rays[:, ::-1] * [-1, 1], rays, rays * (x * x + y * y)]
    design = np.column_stack([term.ravel() for term in terms])
    gains = np.linalg.pinv(design)
    misfit_px = errors_px - design @ gains @ errors_px
    noise_px = np.sqrt(misfit_px @ misfit_px / (len(errors_px) - len(terms)))
    offset_px, sigma_px = gains[:2] @ errors_px, noise_px * np.linalg.norm(gains[:2], axis=1)
    clear = np.abs(offset_px) > np.maximum(_SIGMAS * sigma_px, _NOTABLE_SHARE * size_px)
    return offset_px if clear.any() else None
