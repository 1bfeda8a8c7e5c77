"""Readies the magnetometers' samples for every other task."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from fsw.base.units import NEVER_NS
from fsw.config.table import FlightConfig
from fsw.devices import datasheets
from fsw.devices.datasheets import Kind
from fsw.devices.drivers.base import Driver, SampleDriver, sensors_of
from fsw.maths.rotation import (
    UNIT_MATRIX,
    ZERO,
    Vec,
    add,
    apply,
    rotate,
    scale,
    subtract,
)
from fsw.tasks.actuation.actuators import Actuators


class Sample(NamedTuple):
    """One magnetometer sample for the ground, raw and calibrated, with the torquers' dipole."""

    t_ns: int
    raw_sensor_t: Vec
    field_body_t: Vec
    dipole_body_a_m2: Vec
    clean: bool


class Field:
    """Calibrates one driver's samples in place, and takes out those that torquers disturb."""

    def __init__(
        self, config: FlightConfig, driver: SampleDriver[Any], actuators: Actuators
    ) -> None:
        sheet: datasheets.Magnetometer = driver.sheet
        self.driver, self.link = driver, config.link_names.index(driver.name)
        self._samples, self._sheet, self._torquers = driver.samples, sheet, actuators.torquers
        self.period_ns = driver.period_ns
        self._subtracts = config.control.field_sampling == "subtract"
        calibration = (sheet.calibration_bias_nt, sheet.calibration_matrix)
        self._as_it_is = calibration == (ZERO, UNIT_MATRIX) and not self._torquers
        self._newest: tuple[int, Vec | None] = (-NEVER_NS, None)
        self._unreported: list[Sample] = []
        self._reported_ns = -NEVER_NS

    def step(self, _now_ns: int) -> None:
        if not (samples := self._samples):
            return
        if not self._as_it_is:
            samples[:] = [self._corrected(t_ns, raw) for t_ns, raw in samples if raw]
            samples[:] = [sample for sample in samples if sample[1]]
        if samples:
            self._newest = samples[-1]

    def _corrected(self, t_ns: int, raw_t: Vec) -> tuple[int, Vec | None]:
        sheet = self._sheet
        dipole, steady = self._torquers.dipole_at(t_ns) if self._torquers else (ZERO, True)
        offset_nt = add(
            sheet.calibration_bias_nt, apply(sheet.calibration_coupling_nt_per_a_m2, dipole)
        )
        field_t = apply(sheet.calibration_matrix, subtract(raw_t, scale(offset_nt, 1e-9)))
        clean = steady and (self._subtracts or dipole == ZERO)
        if steady:
            # The newest of each kind is enough for the ground.
            kept = [sample for sample in self._unreported if sample.clean != clean]
            self._unreported = [
                *kept,
                Sample(t_ns, raw_t, rotate(sheet.mount_wxyz, field_t), dipole, clean),
            ]
        return t_ns, field_t if clean else None

    def newest_body(self) -> tuple[int, Vec]:
        """The last clean sample's time, and its field in the body."""
        t_ns, field_t = self._newest
        return t_ns, rotate(self._sheet.mount_wxyz, field_t or ZERO)

    def take_unreported(self) -> list[Sample]:
        samples, self._unreported = self._unreported, []
        t_ns, raw_t = self._newest
        if self._as_it_is and raw_t and t_ns > self._reported_ns:
            self._reported_ns = t_ns
            return [Sample(t_ns, raw_t, rotate(self._sheet.mount_wxyz, raw_t), ZERO, True)]
        return samples


def field_tasks(
    config: FlightConfig, drivers: Sequence[Driver[Any]], actuators: Actuators
) -> list[Field]:
    return [Field(config, one, actuators) for one in sensors_of(drivers, Kind.MAGNETOMETER)]
