"""The table `tasks.sampex`."""

from typing import Annotated, Literal

from pydantic import Field

from fsw.extension import api

_Acute = Annotated[float, Field(ge=1, le=80)]


class Table(api.TaskSettings):
    """The settings of the SAMPEX task: its devices, thresholds, gains and error sigmas."""

    rate_hz: Annotated[float, Field(ge=0.2, le=10)] = 0.5
    magnetometer: str = "magnetometer"
    sun: str = "sun"
    wheel: str = "wheel"
    torquers: str = "torquers"

    # The paper's values.
    momentum_n_m_s: api.Positive = 0.6
    momentum_lag_s: Annotated[float, Field(ge=10, le=1e4)] = 50.0
    weak_field_nt: api.NonNegative = 30_000.0
    sunlit_coast_deg: _Acute = 5.0
    eclipse_coast_deg: _Acute = 40.0
    coast_wheel: Literal["bias", "freeze"] = "bias"
    """What the wheel holds in a coast. `freeze` is the earlier law, which can run away."""

    # This project's values, since the paper gives none.
    magnetic_gain: api.NonNegative = 2e6
    """The dipole (A m^2) for each N m s T of momentum error times field, as a period's mean."""
    pitch_gain_per_s: Annotated[float, Field(gt=0, le=0.25)] = 0.08
    slew_rate_deg_s: api.Positive = 1.0
    keep_out_deg: Annotated[float, Field(ge=0, le=90)] = 87.0
    """The least ram angle that is aimed for. Zero leaves only what the paper prints."""
    field_sigma_nt: api.NonNegative = 150.0
    """The field's error other than noise: bias, misalignment and the model's error."""
    sun_sigma_deg: api.NonNegative = 0.1
    """The Sun direction's error other than noise: bias, misalignment and the model's error."""
    disturbance_n_m: api.NonNegative = 2e-5
    valid_sigma_deg: api.Positive = 10.0
