"""The settings of an orbit job. docs/ground/ground.md is the reference."""

import math
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from fsw.base.limits import MAX_STATIONS, MAX_TRACKING_FILES
from fsw.inputs.dates import utc_time
from fsw.inputs.settings import (
    KeyedError,
    NonNegative,
    Number,
    Positive,
    Settings,
    Vector,
    as_tuple,
    one_of,
)
from fsw.maths.rotation import ZERO
from hil.ground.dynamics.earth import FRAMES
from hil.ground.dynamics.elements import Elements
from hil.ground.dynamics.propagator import FORCE_PARAMETERS, MAX_PARAMETERS
from hil.ground.dynamics.times import TaiTime, from_datetime, parse_time
from hil.ground.job.burn_errors import Gates
from hil.ground.job.filter_settings import Filter
from hil.space.stations import Sigma, Station

FORMAT_VERSION = 1
GROUPS = (
    *("drag_coefficient", "reflectivity", "acceleration", "acceleration_rate"),
    *("range_bias", "range_rate_bias", "angle_bias"),
)
"""The parameters that may be solved for or considered, besides the state and the maneuvers."""
_MAX_MANEUVERS = (MAX_PARAMETERS - FORCE_PARAMETERS) // 4


def _instant(value: Any) -> int:
    if isinstance(value, TaiTime):
        return int(value)
    return parse_time(value) if isinstance(value, str) else from_datetime(utc_time(value))


def _in_order(span: tuple[int, int]) -> tuple[int, int]:
    if span[1] <= span[0]:
        raise ValueError("it ends before it starts")
    return span


Time = Annotated[int, BeforeValidator(_instant)]
Span = Annotated[tuple[Time, Time], as_tuple(2, "times"), AfterValidator(_in_order)]
Sigmas = Annotated[tuple[Positive, Positive, Positive], as_tuple(3)]
_Groups = list[Annotated[str, one_of(GROUPS)]]


class _Osculating(Settings):
    """Wraps Elements for validation, so that an error's key has `elements` in it."""

    elements: Elements


class Guess(Settings):
    """The first guess of the orbit: a state at an epoch, given directly or as `elements`."""

    epoch: Time
    frame: Annotated[str, one_of(FRAMES)] = "GCRF"
    position_m: Vector
    velocity_m_s: Vector

    @model_validator(mode="before")
    @classmethod
    def _from_elements(cls, table: Any) -> Any:
        if not isinstance(table, dict) or "elements" not in table:
            return table
        if table.keys() & {"position_m", "velocity_m_s"} or table.get("frame") == "ITRF":
            raise KeyedError("elements", "they take the place of the state, in an inertial frame")
        state = (
            _Osculating.model_validate({"elements": table["elements"]}).elements.state().tolist()
        )
        rest = {key: value for key, value in table.items() if key != "elements"}
        return rest | {"position_m": state[:3], "velocity_m_s": state[3:]}

    @model_validator(mode="after")
    def _is_in_orbit(self) -> Self:
        if not 6.4e6 < (radius_m := math.hypot(*self.position_m)) < 3e8:
            hint = "; is it in km?" if radius_m < 3e5 else ""
            raise KeyedError(
                "position_m",
                f"{radius_m:.0f} m from the Earth's centre is outside 6.4e6 to 3e8{hint}",
            )
        if self.frame != "ITRF" and (speed_m_s := math.hypot(*self.velocity_m_s)) < 12:
            raise KeyedError("velocity_m_s", f"{speed_m_s:.3g} m/s is no orbit; is it in km/s?")
        return self


class Spacecraft(Settings):
    """The spacecraft's properties that the force and measurement models need."""

    mass_kg: Positive
    area_m2: NonNegative = 0.0
    drag_coefficient: Number = 2.2
    reflectivity: Number = 1.3
    transponder_delay_m: Number = 0.0
    """The transponder's delay, added once to a two-way range (half the round trip)."""


class Forces(Settings):
    """The job's force model."""

    gravity_degree: Annotated[int, Field(ge=0, le=36)] = 21
    sun_moon: bool = True
    drag: bool = False
    radiation: bool = False
    acceleration_m_s2: Vector = ZERO
    """An empirical acceleration at the guess's epoch, on the guess's inertial axes."""
    acceleration_rate_m_s3: Vector = ZERO
    """The empirical acceleration's rate from the guess's epoch, on the guess's inertial axes."""


class Media(Settings):
    """Which effects of the atmosphere are modelled: range delay, and the bending of elevation."""

    troposphere: bool = False
    refraction: bool = False


class Correlated(Settings):
    """How the noise of one type of data is correlated in time, at each station."""

    time_s: Positive | None = None
    """The time over which the correlation falls by a factor of e."""
    eigenvalue: Annotated[Number, Field(ge=1)] | None = None
    """The largest eigenvalue of the noise's correlation matrix."""

    @model_validator(mode="after")
    def _is_given_once(self) -> Self:
        if (self.time_s is None) == (self.eigenvalue is None):
            raise ValueError("give exactly one of time_s and eigenvalue")
        return self


class Correlation(Settings):
    """The noise correlation of each type of data. A type that is left out has white noise."""

    range: Correlated | None = None
    range_rate: Correlated | None = None
    angle: Correlated | None = None
    position: Correlated | None = None


class Fit(Settings):
    """The limits on a fit's iterations, outliers and residuals."""

    max_iterations: Annotated[int, Field(ge=1, le=1000)] = 40
    reject_sigmas: Annotated[Number, Field(ge=2)] = 4.0
    max_residual: Annotated[Number, Field(ge=1)] = 3.0
    """The RMS in sigmas above which a fit is refused, and a scanned time ruled out."""
    max_rejected: Annotated[Number, Field(ge=0, le=0.5)] = 0.3


class Prior(Settings):
    """The prior sigmas of the job's values. A value whose sigma is None has no prior."""

    position_m: Positive | None = None
    velocity_m_s: Positive | None = None
    drag_coefficient: Positive | None = None
    reflectivity: Positive | None = None
    acceleration_m_s2: Positive | None = None
    acceleration_rate_m_s3: Positive | None = None
    range_bias_m: Positive | None = None
    range_rate_bias_m_s: Positive | None = None
    angle_bias_deg: Positive | None = None
    attitude_pulse_share: Annotated[float, Field(ge=0, le=1)] = 0.05


class Solve(Settings):
    """The groups of parameters to solve for, and those to consider (in the covariance only)."""

    parameters: _Groups = []
    consider: _Groups = []

    @model_validator(mode="after")
    def _one_role_each(self) -> Self:
        if both := sorted(set(self.parameters) & set(self.consider)):
            raise KeyedError("consider", f"{both[0]} is solved for as well")
        return self


class Burn(Settings):
    """A maneuver to estimate, at a known `epoch` or at an unknown time within a `window`."""

    epoch: Time | None = None
    """The time at which the burn starts."""
    window: Span | None = None
    duration_s: NonNegative = 0.0
    planned_rtn_m_s: Vector | None = None
    sigma_rtn_m_s: Sigmas | None = None
    gates: Gates | None = None
    steering: Annotated[str, one_of(("rtn", "inertial"))] = "rtn"
    """Whether a finite burn turns with the orbit, or holds the RTN axes of its start."""

    @model_validator(mode="after")
    def _has_a_time(self) -> Self:
        if (self.epoch is None) == (self.window is None):
            raise ValueError("give exactly one of epoch and window")
        if self.gates and (self.sigma_rtn_m_s or not self.planned_rtn_m_s):
            raise KeyedError("gates", "needs planned_rtn_m_s, and takes the place of sigma_rtn_m_s")
        return self


class Files(Settings):
    """What the tracking files do not state themselves. See docs/ground/ground-files.md."""

    two_way_range: Annotated[str, one_of(("half", "round_trip"))] = "half"
    objects: list[str] = []
    """The spacecraft's names in the files. Data of any other object is left out."""


class Job(Settings):
    """An orbit job: the tracking, the first guess, the models, and what to estimate."""

    format_version: int = FORMAT_VERSION
    tracking: Annotated[list[str], Field(max_length=MAX_TRACKING_FILES)] = []
    files: Files = Files()
    attitude_pulses: str | None = None
    """The path of a run whose thruster pulses, outside the maneuvers, enter the force model."""
    exclude: list[Span] = []
    extrapolate_earth: bool = False
    """Whether times after the IERS table are allowed. There UT1 is UTC, and the pole is fixed."""
    guess: Guess | None = None
    spacecraft: Spacecraft | None = None
    forces: Forces = Forces()
    media: Media = Media()
    sigma: Sigma = Sigma()
    correlation: Correlation = Correlation()
    fit: Fit = Fit()
    prior: Prior = Prior()
    solve: Solve = Solve()
    filter: Filter = Filter()
    maneuvers: Annotated[list[Burn], Field(max_length=_MAX_MANEUVERS)] = []
    stations: Annotated[list[Station], Field(max_length=MAX_STATIONS)] = []

    @model_validator(mode="after")
    def _hangs_together(self) -> Self:
        for force, group in (("drag", "drag_coefficient"), ("radiation", "reflectivity")):
            on = getattr(self.forces, force)
            if on and not (self.spacecraft and self.spacecraft.area_m2):
                raise KeyedError(f"forces.{force}", "needs spacecraft.mass_kg and area_m2")
            if not on and group in (*self.solve.parameters, *self.solve.consider):
                raise KeyedError("solve", f"{group} does nothing unless forces.{force} is true")
        timed = sorted(
            (burn.epoch, burn.duration_s, number)
            for number, burn in enumerate(self.maneuvers)
            if burn.epoch is not None
        )
        for (start_ns, duration_s, first), (next_ns, _, second) in pairwise(timed):
            if (next_ns - start_ns) / 1e9 < duration_s:
                raise KeyedError(f"maneuvers[{second}].epoch", f"lies within maneuvers[{first}]")
        names = [station.name.casefold() for station in self.stations]
        for number, name in enumerate(names):
            if names.index(name) != number:
                raise KeyedError(f"stations[{number}].name", "each needs a name of its own")
        return self
