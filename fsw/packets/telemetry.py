"""What the flight software reports on its ground link, as CCSDS space packets."""

import struct
from collections import defaultdict
from collections.abc import Container, Iterator

from fsw.base.errors import InputError
from fsw.packets import space_packet
from fsw.packets.layout import Layout, Member
from fsw.packets.vocabulary import EVENTS, logged_name

STATE_APID, EVENT_APID, HEALTH_APID, NAMES_APID, FIX_APID, FIELD_APID = range(1, 7)
PROPELLANT_APID = 7


STATE = Layout(
    Member("int64", "est_t_ns"),
    # The six float64 members are the kernel's fsw_estimate.
    Member("float64", "est_attitude_wxyz", 4),
    Member("float64", "est_rate_body_rad_s", 3),
    Member("float64", "est_sigma_body_rad", 3),
    Member("float64", "est_gyro_bias_body_rad_s", 3),
    Member("float64", "est_timetag_s"),
    Member("float64", "est_timetag_sigma_s"),
    Member("uint8", "mode"),
    Member("uint8", "est_valid"),
    Member("uint8", "stars"),
    Member("uint8", "timetag_poorly_observed"),
    Member("uint8", "gyroless"),
)

FIX = Layout(
    # All but the last two are the kernel's fsw_fix_record.
    Member("int64", "t_ns"),
    Member("float64", "attitude_wxyz", 4),
    Member("float64", "covariance_body_rad2", 9),
    Member("float64", "reckoned_wxyz", 4),
    Member("float64", "rate_body_rad_s", 3),
    Member("float64", "timetag_sigma_s"),
    Member("float64", "gyro_noise_rad_root_s"),
    Member("uint8", "link"),
    Member("uint8", "accepted"),
)

FIELD = Layout(
    Member("int64", "t_ns"),
    Member("float64", "raw_sensor_t", 3),
    Member("float64", "field_body_t", 3),  # calibrated
    Member("float64", "reference_inertial_t", 3),
    Member("float64", "dipole_body_a_m2", 3),
    Member("float64", "attitude_wxyz", 4),
    Member("float64", "attitude_sigma_rad"),  # pi when there is no valid attitude
    # The next four members hold at the report's own time, a little after the sample's.
    Member("int64", "reported_ns"),
    Member("float64", "summed_dipole_body_a_m2_s", 3),
    Member("float64", "summed_impulse_body_n_m_s", 3),
    Member("float64", "wheel_momentum_body_n_m_s", 3),
    Member("uint8", "link"),
    Member("uint8", "clean"),  # whether the estimators may use it
    Member("uint8", "stars"),
)
"""A magnetometer sample for the ground.

Each second, the newest clean sample is sent, and so is the newest one taken beside a steady
torquer.
"""

PROPELLANT = Layout(
    Member("int64", "t_ns"),
    Member("float64", "used_kg"),
    Member("float64", "on_s", 16),
    Member("uint32", "cycles", 16),
)
"""The propellant used, and each thruster's on-time and cycles, counted from the commands."""

HEALTH_COUNTERS = ("frames_ok", "frames_bad", "reconnects")
TIME = struct.Struct("<q")
_pack_header = space_packet.HEADER.pack
_MAX_EVENT_BYTES = 400


def health_layout(devices: int) -> Layout:
    counters = (Member("uint32", name, devices) for name in HEALTH_COUNTERS)
    return Layout(Member("int64", "t_ns"), *counters)


def unpack_event(data: bytes) -> tuple[int, str, str]:
    """An event's time, name and detail."""
    name, _, detail = data[TIME.size :].decode(errors="replace").partition("\n")
    return TIME.unpack_from(data)[0], name, detail


class Downlink:
    """Gathers one tick's packets."""

    def __init__(self, taken_events: Container[str] = ()) -> None:
        self._taken_events = taken_events
        self._counts = defaultdict[int, Iterator[int]](space_packet.counts)
        self._waiting = b""

    def send(self, apid: int, data: bytes) -> None:
        self._waiting += _pack_header(apid, next(self._counts[apid]), len(data) - 1) + data

    def event(self, t_ns: int, name: str, detail: str = "") -> None:
        """Sends a built-in event."""
        self.plugin_event(t_ns, logged_name(name, self._taken_events), detail)

    def plugin_event(self, t_ns: int, name: str, detail: str = "") -> None:
        """Sends an event under just that name."""
        if not EVENTS.has_loaded(name) and name not in EVENTS:
            raise InputError(f"the event '{name}' is not among any plug-in's events")
        self.send(EVENT_APID, TIME.pack(t_ns) + f"{name}\n{detail}".encode()[:_MAX_EVENT_BYTES])

    def take(self) -> bytes:
        waiting, self._waiting = self._waiting, b""
        return waiting
