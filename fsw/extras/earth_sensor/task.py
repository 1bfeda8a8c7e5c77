"""Gives the estimator the nadir, from whichever detectors work."""

import math
from typing import Annotated, Literal

from pydantic import Field

from fsw.extension import api
from fsw.extension.api import SECOND_NS, rotation
from fsw.extras._shared import EQUATOR_M, Status, Z, sheet_of
from fsw.extras.earth_sensor.device import COUNT_RAD, Datasheet, Horizon
from fsw.extras.earth_sensor.horizon import ALPHA, Earth, find_nadir, roll_pitch_rad

EVENTS = {4: "earth_four", 3: "earth_three", 2: "earth_two"}
_GAINS = {4: math.sqrt(0.5), 3: math.sqrt(1.5), 2: 1.0}
"""The error on the worse axis for a unit error in each detector, by the number of detectors."""
_GATE_SIGMAS = 5
_STUCK_REPEATS, _NOISY_COUNTS = 2, 100
_SILENT_PERIODS = 3


class Table(api.TaskSettings):
    """The settings in `tasks.earth-attitude`."""

    rate_hz: Annotated[float, Field(ge=0.5, le=100)] = 2.0
    sensor: str = "earth"
    model: Literal["oblate", "sphere"] = "oblate"
    orbit_sigma_m: api.NonNegative = 500.0


class EarthAttitude(api.Task[Table]):
    """The task that turns horizon angles into a nadir observation for the estimator."""

    settings = Table

    def __init__(self, table: Table, flight: api.Flight) -> None:
        super().__init__(table, flight)
        self._sheet = sheet_of(flight, "earth-attitude", table.sensor, Datasheet)
        self._samples, self._status = flight.listen(table.sensor), Status(flight, "earth_lost")
        self._equator_m = EQUATOR_M + 1e3 * self._sheet.horizon_height_km
        self._can_repeat = math.radians(self._sheet.noise_deg) < _NOISY_COUNTS * COUNT_RAD
        self._repeats: dict[Horizon, int] = {}
        self._heard_ns: int | None = None

    def step(self, now_ns: int) -> None:
        if self._heard_ns is None:  # silence counts from the first step
            self._heard_ns = now_ns
        while self._samples:
            self._heard_ns, seen = self._samples.popleft()
            if why := self._take(self._heard_ns, self._moving(seen or ())):
                self._status.tell("earth_lost", why)
        if (now_ns - self._heard_ns) / SECOND_NS > 1 + _SILENT_PERIODS / self._sheet.rate_hz:
            self._status.tell("earth_lost", "no samples")

    def _moving(self, seen: tuple[Horizon, ...]) -> dict[int, float]:
        """The angles from +z of the detectors that are not stuck."""
        self._repeats = {one: self._repeats.get(one, -1) + 1 for one in seen}
        return {
            one.detector: math.radians(self._sheet.cone_deg) + one.penetration_rad
            for one, repeats in self._repeats.items()
            if repeats < _STUCK_REPEATS or self._can_repeat
        }

    def _take(self, t_ns: int, angles: dict[int, float]) -> str:
        """Gives the estimator one sample's nadir. Returns "", or else why there is no nadir."""
        flight, sheet, count = self.flight, self._sheet, len(angles)
        if (attitude := flight.attitude_at(t_ns)) is None:
            return "no attitude gives the yaw"
        position_m = flight.orbit(t_ns)[0]
        radius_m, up = math.hypot(*position_m), rotation.unit(position_m)
        pole = rotation.rotate(flight.earth_rotation(t_ns)[0], Z)
        to_sensor = rotation.conjugate(rotation.multiply(attitude, sheet.mount_wxyz))
        earth = Earth(
            self._equator_m / radius_m,
            rotation.dot(up, pole),
            rotation.rotate(to_sensor, pole),
            ALPHA if self.table.model == "oblate" else 0.0,
        )
        which = f"detectors {' '.join(map(str, angles)) or 'none'}"
        if (nadir := find_nadir(angles, earth)) is None:
            return which

        noise_rad = max(math.radians(sheet.noise_deg), COUNT_RAD)
        bias_rad = math.radians(sheet.bias_sigma_deg)
        tangent = earth.size / math.sqrt(1 - earth.size**2)
        height_m = math.hypot(1e3 * sheet.horizon_sigma_km, self.table.orbit_sigma_m)
        height_rad = tangent * height_m / self._equator_m
        shape_rad, shrink_rad = self._model_errors_rad(earth, tangent)
        each_rad = math.hypot(noise_rad, bias_rad)
        if abs(nadir.misfit_rad) > _GATE_SIGMAS * each_rad + shape_rad:
            return "the detectors disagree"
        if abs(nadir.swell_rad) > _GATE_SIGMAS * math.hypot(each_rad, height_rad) + shrink_rad:
            return "the Earth's size does not fit the orbit"

        lasting_rad = math.hypot(
            _GAINS[count] * bias_rad,
            math.radians(sheet.alignment_sigma_deg),
            self.table.orbit_sigma_m / radius_m,
            shape_rad,
            # Two detectors cannot tell a tilt from a change of the Earth's size.
            math.hypot(height_rad, shrink_rad) if count == 2 else 0.0,
        )
        nadir_body = rotation.rotate(sheet.mount_wxyz, nadir.direction)
        down = rotation.scale(up, -1)
        flight.observe(t_ns, nadir_body, down, _GAINS[count] * noise_rad, lasting_rad)
        roll, pitch = map(math.degrees, roll_pitch_rad(nadir.direction))
        self._status.tell(EVENTS[count], f"{which}: roll {roll:.3f}, pitch {pitch:.3f} deg")
        return ""

    def _model_errors_rad(self, earth: Earth, tangent: float) -> tuple[float, float]:
        """Bounds on what the model misses of the horizon's centre and shape, and of its size."""
        flattening_rad = ALPHA / 2 * earth.size
        if not earth.alpha:
            return flattening_rad, ALPHA / 2 * tangent
        # The oblate model is oriented by the estimated yaw, so it is only as good as that yaw.
        estimate = self.flight.estimate()
        share = math.hypot(*estimate.sigma_body_rad) if estimate else 2.0
        return share * flattening_rad, share * flattening_rad
