"""The log's topics and their layouts."""

import struct

from fsw.base.first_names import FIRST_NAMES
from fsw.packets import telemetry
from fsw.packets.layout import Layout, Member
from fsw.packets.vocabulary import EVENTS

FORMAT_VERSION = 1
RUN_RECORD, RESULT_RECORD = "fsw-hil.run", "fsw-hil.result"
CDR = b"\x00\x01\x00\x00"
"""The bytes that open every message, and mark it as little-endian CDR."""

TRUTH = Layout(
    Member("int64", "t_ns"),
    # The rest is the plant's sim_truth.
    Member("float64", "true_attitude_wxyz", 4),
    Member("float64", "true_rate_body_rad_s", 3),
    Member("float64", "true_position_m", 3),
    Member("float64", "true_velocity_m_s", 3),
    Member("float64", "true_field_body_t", 3),
    Member("float64", "true_wheel_momentum_body_n_m_s", 3),
    Member("float64", "true_torquer_dipole_body_a_m2", 3),
    Member("float64", "true_thrust_change_inertial_m_s", 3),
    Member("float64", "true_sun_inertial", 3),
    Member("float64", "true_sunlit"),
    Member("float64", "true_propellant_used_kg"),
)
STATE = Layout(*TRUTH.members, *telemetry.STATE.members)
WHEEL_SPEEDS = "true_wheel_speed_rad_s"
REPORTED_COLUMNS = tuple(member.name for member in telemetry.STATE.members)
"""The columns of /state that hold what the flight software last sent."""
PULSE = Layout(
    Member("int64", "start_ns"), Member("int64", "width_ns"), Member("uint32", "thruster")
)
TIMING = Layout(Member("int64", "t_ns"), Member("int64", "late_ns"), Member("int64", "busy_ns"))
BENCH_EVENTS = (
    "fault_started",
    "fault_ended",
    "port_lost",
    "port_reopened",
    "target_commanded",
    "computer_reset",
    *("orbit_determined", "orbit_not_determined", "calibration_uplinked", "calibration_withheld"),
)
"""The events that the bench itself raises."""
EVENTS.add_built_in(dict.fromkeys(set(BENCH_EVENTS) - FIRST_NAMES["event"]))
EVENT_DEFINITION = "int64 t_ns\nstring name\nstring detail\n"
WIRE_DEFINITION = "uint8[] exchanges\n"

LENGTH = struct.Struct("<I")


def state_layout(wheels: int) -> Layout:
    """The layout of /state. Only a run with simulated wheels has a column for their speeds."""
    speeds = [Member("float64", WHEEL_SPEEDS, wheels)] if wheels else []
    return Layout(*TRUTH.members, *speeds, *telemetry.STATE.members)


def telemetry_topics(devices: int) -> dict[int, tuple[str, Layout]]:
    """The topic and layout, by APID, of each packet that is logged unchanged as a message."""
    return {
        telemetry.HEALTH_APID: ("Health", telemetry.health_layout(devices)),
        telemetry.FIX_APID: ("Fix", telemetry.FIX),
        telemetry.FIELD_APID: ("Field", telemetry.FIELD),
        telemetry.PROPELLANT_APID: ("Propellant", telemetry.PROPELLANT),
    }


def pack_event(t_ns: int, name: str, detail: str) -> bytes:
    data = telemetry.TIME.pack(t_ns)
    for text in (name.encode(), detail.encode()):
        data += bytes(-len(data) % 4) + LENGTH.pack(len(text) + 1) + text + b"\0"
    return data


def unpack_event(data: bytes) -> tuple[int, str, str]:
    at, texts = telemetry.TIME.size, []
    for _ in range(2):
        at += -at % 4 + LENGTH.size
        (length,) = LENGTH.unpack_from(data, at - LENGTH.size)
        texts.append(data[at : at + length - 1].decode(errors="replace"))
        at += length
    return telemetry.TIME.unpack_from(data)[0], texts[0], texts[1]
