"""The attitude pulses that telemetry reports, as impulses on the orbit.

After Forcey, Minnie and DeFazio, "Evaluation and Modeling of Autonomous Attitude Thrust Control for
GOES-8 Orbit Determination". Only what the flight software said is used, never the true state.
"""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fsw import datasheets, telemetry
from fsw.config import FlightConfig
from fsw.errors import InputError
from fsw.maths.rotation import Quat, Vec, rotate
from fsw.settings import parse_toml, validate
from fsw.units import SECOND_NS
from hil.ground.propagator import Maneuver
from hil.ground.times import from_datetime
from hil.log import format as log_format
from hil.log.reader import damage_named, messages, read_header

_MARGIN_S = 2.0
"""A count reaches the ground up to a second after its pulses."""


class PulseLedger:
    def __init__(self, config: FlightConfig) -> None:
        sheets = (s for s in config.devices.values() if isinstance(s, datasheets.Thrusters))
        if (sheet := next(sheets, None)) is None:
            raise InputError("the run has no thrusters")
        self._forces_body_n, self._flow_kg_s = np.array(sheet.forces_body_n), sheet.flow_kg_s
        self._mass_kg, self._epoch_ns = config.mass_kg, from_datetime(config.orbit.epoch)
        self._on_s, self._factor = np.zeros(len(sheet.layout)), 1.0
        self._impulses: list[tuple[int, Vec]] = []
        self.blind = 0
        """How many came while there was no valid attitude to give them a direction."""

    def count(self, packet: bytes, attitude: Quat | None) -> None:
        """Takes the data of a propellant packet, and the estimate of that time."""
        told = telemetry.PROPELLANT.unpack(packet)
        on_s = np.array(told["on_s"][: len(self._on_s)])
        added_s, self._on_s = on_s - self._on_s, on_s
        if not added_s.any():
            return
        # The propellant is booked with the uplinked calibration, which therefore follows from it.
        self._factor = told["used_kg"] / (on_s.sum() * self._flow_kg_s)
        if attitude is None:
            self.blind += 1
            return
        x, y, z = (added_s @ self._forces_body_n / (self._mass_kg - told["used_kg"])).tolist()
        self._impulses.append((told["t_ns"] - SECOND_NS // 2, rotate(attitude, (x, y, z))))

    def maneuvers(self, epoch_ns: int, burns_s: Iterable[tuple[float, float]]) -> list[Maneuver]:
        """By the latest calibration. Those in a burn are left to the burn's own estimate."""
        spans_s, found = list(burns_s), []
        for t_ns, change_m_s in self._impulses:
            t_s = (self._epoch_ns + t_ns - epoch_ns) / SECOND_NS
            if not any(
                start_s - _MARGIN_S / 2 < t_s < end_s + _MARGIN_S for start_s, end_s in spans_s
            ):
                found.append(
                    Maneuver(t_s, t_s, [self._factor * part for part in change_m_s], inertial=True)
                )
        return found


def valid_attitude(state_packet: bytes) -> Quat | None:
    state = telemetry.STATE.unpack(state_packet)
    return state["est_attitude_wxyz"] if state["est_valid"] else None


def read_ledger(run: Path) -> PulseLedger:
    header = read_header(run)
    source = f"{header.path}: flight table"
    ledger = PulseLedger(validate(FlightConfig, parse_toml(header.flight_table, source), source))
    state, size = bytes(telemetry.STATE.struct.size), telemetry.STATE.struct.size
    with damage_named(header.path):
        for topic, data in messages(header, {}):
            if topic == "/state":
                state = data[-size:]
            elif topic == "/propellant":
                ledger.count(data[len(log_format.CDR) :], valid_attitude(state))
    return ledger
