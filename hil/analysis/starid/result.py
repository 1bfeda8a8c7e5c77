"""What the identification of one image found."""

from dataclasses import dataclass, field

from fsw.maths.rotation import Quat, Vec


@dataclass(frozen=True)
class Identified:
    """One image's attitude and matched stars, or the fact that it has no solution."""

    solved: bool
    mirrored: bool
    """Whether the image is the sky's mirror image, which no attitude describes."""
    q_wxyz: Quat | None
    """The rotation from the camera's frame to the inertial frame. None with no solution."""
    matched: int
    centroids: int
    solve_cpu_us: float
    ra_deg: float | None = None
    dec_deg: float | None = None
    fov_deg: float | None = None
    residual_arcsec: float | None = None
    sigma_arcsec: tuple[float, ...] | None = None
    """The attitude's sigmas about the camera's x, y and z."""
    covariance_rad2: list[Vec] | None = None
    false_probability: float | None = None
    file: str | None = None
    matches: list[int] = field(default_factory=list)
    """Which centroids were matched, counted from the brightest."""
    notes: list[str] = field(default_factory=list)
    """Reasons to doubt the attitude."""

    def describe(self) -> str:
        if self.mirrored:
            return "no solution: the image is mirrored. Flip x or y"
        if not self.solved:
            return f"no solution from {self.centroids} centroids"
        return (
            f"RA {self.ra_deg:.4f}, Dec {self.dec_deg:+.4f}, field {self.fov_deg:.3f} deg, "
            f"{self.matched} of {self.centroids} matched"
        )
