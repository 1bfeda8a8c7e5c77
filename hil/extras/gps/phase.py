"""The simulated carrier-phase attitude sensor, with its line biases and reflected signals."""

import math
from typing import Annotated

from pydantic import Field

from fsw.extras._shared import Z
from fsw.extras.gps.phase import (
    CHANNELS,
    PHASES_FILE,
    WAVELENGTH_M,
    Datasheet,
    Millimetres,
    pack_track,
)
from hil import plugin
from hil.extras._polled import PolledEmulator, PolledUnit, Spell
from hil.extras.gps import sky
from hil.plugin import rotation

_SIGNAL_NOISE_DB = 0.7


class Indirect(Spell):
    """An interval in which some satellites' signals arrive by reflection, weak and in error."""

    satellites: Annotated[int, Field(ge=1, le=CHANNELS)] = 1
    error_mm: Millimetres = [30.0, -20.0]
    loss_db: Annotated[float, Field(ge=0, le=40)] = 10.0


class Unit(Datasheet, PolledUnit):
    """The simulated carrier-phase sensor's settings: its datasheet, bias errors and reflections."""

    line_bias_error_mm: Millimetres = [0.0, 0.0]
    indirect: list[Indirect] = Field(default_factory=list)


class Emulator(PolledEmulator[Unit]):
    """Emulates the carrier-phase sensor, which reports the phases of the satellites in view."""

    settings = Unit
    faults = plugin.SENSOR_FAULTS - {"stuck"}
    file, identity = PHASES_FILE, b"fsw-hil GPS attitude sensor"

    def read_file(self, t_ns: int) -> bytes:
        unit, truth, gauss = self.unit, self.truth(t_ns), self._chance.gauss
        to_inertial = rotation.multiply(truth.attitude_wxyz, unit.true_mount_wxyz)
        to_sensor, to_itrf = rotation.conjugate(to_inertial), rotation.conjugate(truth.earth_wxyz)
        epoch_s, boresight = self.world.epoch.timestamp(), rotation.rotate(to_inertial, Z)
        seen = sky.in_view(epoch_s, t_ns, truth.position_m, boresight, unit.half_cone_deg)
        spells, data = [one for one in unit.indirect if one.covers(t_ns)], PHASES_FILE
        for channel, (number, line) in enumerate(seen[:CHANNELS]):
            bounced = [one for one in spells if channel < one.satellites]
            errors_mm = [unit.line_bias_mm, unit.line_bias_error_mm, *(b.error_mm for b in bounced)]
            local = rotation.rotate(to_sensor, line)
            x_m, y_m = (
                unit.baseline_m * local[i]
                + gauss(math.fsum(e[i] for e in errors_mm), unit.noise_mm) / 1e3
                for i in (0, 1)
            )
            cycles = [path_m / WAVELENGTH_M for path_m in self.distorted((x_m, y_m, 0.0))[:2]]
            mean_db_hz = unit.direct_db_hz(local[2]) - math.fsum(one.loss_db for one in bounced)
            signal_db_hz = gauss(mean_db_hz, _SIGNAL_NOISE_DB)
            data += pack_track(number, signal_db_hz, rotation.rotate(to_itrf, line), cycles)
        return data
