"""Which columns a stored log has. Each is found by name, so a release may add more."""

from fsw.packets import telemetry
from fsw.packets.layout import Layout
from hil.log import format as log_format

FIRST_TRUTH = log_format.TRUTH.only(
    (
        *("t_ns", "true_attitude_wxyz", "true_rate_body_rad_s", "true_position_m"),
        *("true_velocity_m_s", "true_field_body_t", "true_wheel_momentum_body_n_m_s"),
        *("true_torquer_dipole_body_a_m2", "true_thrust_change_inertial_m_s", "true_sun_inertial"),
        *("true_sunlit", "true_propellant_used_kg"),
    )
)
"""The true state as format version 1 has it. Never add to this: every stored log must hold it."""
FIRST_STATE = Layout(*FIRST_TRUTH.members, *telemetry.STATE.members)
"""The columns of /state that every log has."""
FIRST_PULSE = log_format.PULSE.only(("start_ns", "width_ns", "thruster"))
"""The columns of /pulse that every log has."""
_REQUIRED = {
    "/state": FIRST_STATE,
    "/pulse": FIRST_PULSE,
    "/timing": log_format.TIMING.only(("t_ns", "late_ns", "busy_ns")),
}


class Columns(dict[str, Layout]):
    """The layout of each topic of fixed size: the log's own, once its schema has been read."""

    def __init__(self, devices: int) -> None:
        relayed = log_format.telemetry_topics(devices).values()
        self._written = {
            "/state": log_format.STATE,
            "/timing": log_format.TIMING,
            "/pulse": log_format.PULSE,
        } | {f"/{name.lower()}": layout for name, layout in relayed}
        super().__init__(self._written | _REQUIRED)

    def learn(self, topic: str, definition: str) -> None:
        """Takes a topic's schema. Raises ValueError if a column is missing or of another type."""
        if (written := self._written.get(topic)) is None:
            return
        stored = Layout.from_definition(definition)
        known = {member.name: member for member in written.members}
        # A telemetry packet's layout is promised, so a topic that relays one needs all of it.
        missing = set(_REQUIRED.get(topic, written).members) - set(stored.members)
        if missing or any(known.get(member.name, member) != member for member in stored.members):
            raise ValueError(f"{topic} lacks a column of version 1, or has one of another type")
        self[topic] = stored
