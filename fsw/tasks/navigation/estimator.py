"""What `Navigation` asks of an attitude estimator. `fsw.assembly` chooses which one flies."""

import math
from typing import Protocol

from fsw.base.units import SECOND_NS
from fsw.kernels import Struct
from fsw.maths.rotation import Vec

COARSE_SIGMA_RAD = math.radians(15)
"""A first attitude from the field and the Sun is used once its sigma is below this."""
DIVERGED_NS = 10 * SECOND_NS
"""An estimator starts again after its sensors have disagreed with it for this long."""


class Estimator(Protocol):
    """An estimator that integrates a rate, and corrects its attitude with the other sensors."""

    estimate: Struct
    """The kernel's `fsw_estimate`, which `publish` fills in."""
    rate_fresh: bool
    """Whether the estimate's rate came from a recent sample, as of the last `publish`."""
    timetag_poorly_observed: bool
    """Whether a tracker's timetag bias is estimated, but not well enough to be trusted."""

    def take_samples(self, now_ns: int) -> None:
        """Uses the new samples of the gyro, magnetometers and Sun sensors, and clears them."""

    def take_fix(self, t_ns: int, fix: Struct, tracker: str) -> bool:
        """Offers a star fix of the body's attitude. Returns whether it was used."""

    def take_direction(
        self,
        t_ns: int,
        measured_body: Vec,
        reference_inertial: Vec,
        sigma_rad: float,
        bias_rad: float,
    ) -> bool:
        """Offers a unit vector, with its noise and its bias. Returns whether it was used."""

    def attitude_at(self, t_ns: int, attitude: Struct) -> bool:
        """Fills in the best guess at a recent time, valid or not. False if there is none."""

    def publish(self, now_ns: int) -> bool:
        """Fills in `estimate` for this time. Returns whether its attitude is valid."""

    def supervise(self, now_ns: int) -> None:
        """Once a second: finds a first attitude, or drops one that the sensors contradict."""

    def adopt(self, t_ns: int, fix: Struct) -> bool:
        """Goes on from another estimator's attitude. Returns whether it could."""

    def widen(self, sigma_rad: float) -> None:
        """Adds this much doubt about each axis to the published sigma, until the next call."""

    def reset(self, t_ns: int, why: str) -> None:
        """Forgets the attitude, and reports the event `filter_reset`."""
