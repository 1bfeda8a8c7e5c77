"""The table `gyroless`, and the estimator that it sets up (csrc/flight/gyroless.h)."""

import math
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field

from fsw.base.errors import InputError
from fsw.inputs.settings import NonNegative, Positive, Settings
from fsw.kernels import OK, Struct, ffi, lib

Share = Annotated[float, Field(ge=0, le=0.5)]


class GyrolessSettings(Settings):
    """The gyroless estimator's choice of filter, its error models and its validity limits."""

    filter: Literal["bank", "rtsf"] = "bank"
    slow_field_sigma_nt: NonNegative = 200.0
    """The least sigma of the magnetometer's bias and of the reference field's error, on each axis.

    The estimator raises it where the field's strength shows more. Zero says that both are exact.
    """
    inertia_sigma: Share = 0.01
    """The inertia's relative sigma.

    It is not zero by default, since a filter that trusts a wrong inertia can be valid and far off.
    """
    torque_sigma: Share = 0.0
    dipole_sigma_a_m2: NonNegative | None = None
    """The residual dipole's sigma on each axis. By default it follows from the inertia."""
    rate_noise_rad2_s3: NonNegative = 1e-14
    valid_sigma_deg: Annotated[float, Field(gt=0, le=10)] = 2.0
    valid_rate_sigma_deg_s: Positive = 0.1
    steps_per_tick: Annotated[int, Field(ge=1, le=1_000_000)] = 30


def new_gyroless(
    settings: GyrolessSettings,
    inertia_kg_m2: ArrayLike,
    field_sigma_t: float,
    *,
    delay_s: float = 0.4,
    timing_sigma_s: float = 0.03,
) -> Struct:
    """An estimator with no prior.

    Samples may come `delay_s` late. `timing_sigma_s` is how well the time of an impulse, or of a
    change in wheel momentum, is known.
    """
    inertia = np.asarray(inertia_kg_m2, dtype=float).reshape(3, 3)
    dipole_sigma = settings.dipole_sigma_a_m2
    if dipole_sigma is None:
        dipole_sigma = 0.03 * abs(np.trace(inertia) / 3) ** 0.6
    estimator = ffi.new("fsw_gyroless *")
    estimator.model = {
        "inertia_kg_m2": inertia.tolist(),
        "method": lib.FSW_GYROLESS_RTSF if settings.filter == "rtsf" else lib.FSW_GYROLESS_BANK,
        "field_sigma_t": field_sigma_t,
        "slow_field_sigma_t": settings.slow_field_sigma_nt * 1e-9,
        "inertia_sigma": settings.inertia_sigma,
        "torque_sigma": settings.torque_sigma,
        "dipole_sigma_a_m2": dipole_sigma,
        "rate_noise_rad2_s3": settings.rate_noise_rad2_s3,
        "timing_sigma_s": timing_sigma_s,
    }
    estimator.valid_sigma_rad = math.radians(settings.valid_sigma_deg)
    estimator.valid_rate_sigma_rad_s = math.radians(settings.valid_rate_sigma_deg_s)
    estimator.delay_s = delay_s
    estimator.min_period_s = 0.95  # once a second, whatever the jitter
    estimator.work_limit = settings.steps_per_tick
    if lib.fsw_gyroless_reset(estimator) != OK:
        raise InputError("gyroless: the inertia and the magnetometer's noise must be positive")
    return estimator
