"""Gives the estimator the attitude that the carrier phases show, once their cycles are certain."""

import math
import operator
from typing import Annotated

from pydantic import Field

from fsw.extension import api
from fsw.extension.api import SECOND_NS, rotation
from fsw.extras._shared import Quat, Status, X, Y, Z, sheet_of
from fsw.extras.gps.integers import Fit, Sighting, resolve
from fsw.extras.gps.phase import WAVELENGTH_M, Datasheet, Track

_LEAST_NOISE_MM = 0.2  # covers the rounding of the directions
_COARSE_SIGMAS = 3
_SILENT_PERIODS = 3
_COMPLAINT_GAP_NS = 10 * SECOND_NS


class Table(api.TaskSettings):
    """The settings in `tasks.gps-attitude`."""

    rate_hz: Annotated[float, Field(ge=0.5, le=100)] = 2.0
    sensor: str = "phase"
    weak_db: api.Positive = 5.0
    confirm_samples: Annotated[int, Field(ge=1)] = 3


class GpsAttitude(api.Task[Table]):
    """The task that resolves the carrier phases' whole cycles, and feeds the estimator."""

    settings = Table

    def __init__(self, table: Table, flight: api.Flight) -> None:
        super().__init__(table, flight)
        self._sheet = sheet = sheet_of(flight, "gps-attitude", table.sensor, Datasheet)
        self._samples = flight.listen(table.sensor)
        self._status = Status(flight, "gps_attitude_lost")
        self._baseline_cycles = sheet.baseline_m / WAVELENGTH_M
        self._noise_cycles, self._bias_cycles, *self._line_cycles = (
            mm / 1e3 / WAVELENGTH_M
            for mm in (
                max(sheet.noise_mm, _LEAST_NOISE_MM),
                sheet.line_bias_sigma_mm,
                *sheet.line_bias_mm,
            )
        )
        self._proven: Quat | None = None
        self._satellites: set[int] = set()
        self._good, self._complained_ns = 0, -_COMPLAINT_GAP_NS
        self._heard_ns: int | None = None

    def step(self, now_ns: int) -> None:
        if self._heard_ns is None:  # silence counts from the first step
            self._heard_ns = now_ns
        while self._samples:
            self._heard_ns, tracks = self._samples.popleft()
            found = self._solve(self._heard_ns, tracks or ())
            if isinstance(found, str):
                self._lose(found)
                continue
            self._proven, self._good = found.attitude_wxyz, self._good + 1
            if self._good >= self.table.confirm_samples:
                self._status.tell("gps_attitude_locked", f"{len(self._satellites)} satellites")
                self._observe(self._heard_ns, found)
        if (now_ns - self._heard_ns) / SECOND_NS > 1 + _SILENT_PERIODS / self._sheet.rate_hz:
            self._lose("no samples")

    def _lose(self, why: str) -> None:
        self._proven, self._good = None, 0
        self._status.tell("gps_attitude_lost", why)

    def _solve(self, t_ns: int, tracks: tuple[Track, ...]) -> Fit | str:
        flight, sheet = self.flight, self._sheet
        estimate, attitude = flight.estimate(), flight.attitude_at(t_ns)
        if estimate is None or attitude is None:
            return "no valid attitude gives the whole cycles"
        if _COARSE_SIGMAS * max(estimate.sigma_body_rad) * self._baseline_cycles > 0.5:
            return "the attitude is too coarse to give the whole cycles"
        coarse, earth = (
            rotation.multiply(attitude, sheet.mount_wxyz),
            flight.earth_rotation(t_ns)[0],
        )
        boresight, (x_line, y_line), direct = rotation.rotate(coarse, Z), self._line_cycles, {}
        for track in tracks:
            line = rotation.rotate(earth, track[2:5])
            loss_db = sheet.direct_db_hz(rotation.dot(line, boresight)) - track.signal_db_hz
            if loss_db < self.table.weak_db:
                cycles = track.x_cycles - x_line, track.y_cycles - y_line
                direct[track.satellite] = Sighting(line, *cycles)
            elif t_ns - self._complained_ns >= _COMPLAINT_GAP_NS:
                self._complained_ns = t_ns
                flight.event("gps_indirect", f"satellite {track.satellite}: {loss_db:.0f} dB weak")
        proven = self._proven if direct.keys() == self._satellites else None
        self._satellites = set(direct)
        sigma_cycles = math.hypot(self._noise_cycles, self._bias_cycles)
        return resolve(list(direct.values()), coarse, self._baseline_cycles, sigma_cycles, proven)

    def _observe(self, t_ns: int, found: Fit) -> None:
        """Gives the estimator the fit, as the directions of the two baselines.

        Both baselines see a rotation about z, so each gets half the weight about that axis.
        """
        if (estimate := self.flight.estimate()) is None:
            return
        mount, rows = self._sheet.mount_wxyz, found.cofactor
        sigmas_rad = [
            math.hypot(*map(operator.mul, rotation.rotate(mount, axis), estimate.sigma_body_rad))
            for axis in (X, Y, Z)
        ]
        for baseline, across in ((X, 1), (Y, 0)):
            # The sum over the two axes across a baseline bounds the worst of them.
            white = math.sqrt(rows[across][across] + 2 * rows[2][2])
            self.flight.observe(
                t_ns,
                rotation.rotate(mount, baseline),
                rotation.rotate(found.attitude_wxyz, baseline),
                white * self._noise_cycles,
                self._lasting_rad(found, {axis: sigmas_rad[axis] for axis in (across, 2)}),
            )

    def _lasting_rad(self, found: Fit, sigmas_rad: dict[int, float]) -> float:
        """The error of a baseline that does not average out, as its worse known axis feels it.

        `sigmas_rad` are the estimate's, about the two axes across the baseline. Line biases tilt
        the fit far more than they turn it about z. Counted in full where another sensor holds the
        tilt, they would make the estimator all but ignore the yaw. The cube is derived in
        docs/algorithms/earth-pointing.md.
        """
        widest_rad, (by_x, by_y) = max(sigmas_rad.values()), found.per_line_bias
        per_cycle_rad = (
            math.hypot(by_x[axis], by_y[axis]) * (sigma_rad / widest_rad if widest_rad else 1) ** 3
            for axis, sigma_rad in sigmas_rad.items()
        )
        return math.hypot(
            math.hypot(*per_cycle_rad) * self._bias_cycles,
            math.radians(self._sheet.alignment_sigma_deg),
        )
