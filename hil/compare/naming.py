"""Takes a tick apart into named channels. No byte on a link is left out."""

from collections.abc import Mapping
from typing import Any, TypeAlias

from fsw.base.units import SECOND_NS
from fsw.config.table import GROUND_LINK
from fsw.devices.drivers import DRIVERS
from fsw.devices.drivers.base import Driver
from fsw.packets import space_packet, telemetry
from fsw.packets.layout import Layout
from fsw.packets.vocabulary import EVENTS
from hil.log import format as log_format
from hil.log.columns import FIRST_TRUTH
from hil.log.ticks import Tick

Value: TypeAlias = tuple[float, ...] | bytes | str
Values: TypeAlias = dict[str, Any]
"""One tick's Value for each channel, by name. Causes come before their effects."""

PULSES, HEADERS = "pulses.", f"{GROUND_LINK}.headers"
_MAX_THRUSTERS = 16  # the valve driver's mask
_IDENTITY_AND_COUNT = slice(4)


class _Fields:
    """Unpacks messages of one layout into channels, one for each member."""

    def __init__(self, layout: Layout, prefix: str = "", skip: int = 0) -> None:
        self.struct, at = layout.struct, 0
        self.places = [
            (prefix + name, slice(at, at := at + (1 if length is None else length)))
            for _, name, length in layout.members
        ][skip:]

    def add(self, values: Values, data: bytes) -> None:
        """Adds a message's fields to `values`. A second message in a tick is appended to each."""
        numbers = self.struct.unpack(data)
        for name, place in self.places:
            values[name] = values.get(name, ()) + numbers[place]


def added_values(layout: Layout, tick: Tick) -> Values:
    """The tick's columns that came after version 1, which only some logs have."""
    values: Values = {}
    _Fields(layout).add(values, tick.added)
    return values


def _add_event(values: Values, t_ns: int, name: str, detail: str) -> None:
    earlier = values.get(channel := f"event.{name}")
    text = f"{detail} (at {t_ns / SECOND_NS!r} s)".lstrip()
    values[channel] = f"{earlier}; {text}" if earlier else text


class Channels:
    """Splits the ticks of a run with given devices into named channels."""

    def __init__(self, protocols: Mapping[str, str]) -> None:
        """`protocols` maps each device's name to its protocol, in the order of the links."""
        self._links = [*protocols, GROUND_LINK]
        # A log may come from a plug-in that is not loaded. Its commands then have no names.
        self._drivers = {link: DRIVERS.get(name, Driver) for link, name in protocols.items()}
        self._truth = _Fields(FIRST_TRUTH, skip=1)
        relayed = log_format.telemetry_topics(len(protocols))
        self._packets = {telemetry.STATE_APID: _Fields(telemetry.STATE)} | {
            apid: _Fields(layout, f"{name.lower()}.") for apid, (name, layout) in relayed.items()
        }

    def names(self) -> list[str]:
        """Every channel that a run with these devices can have, unless its telemetry is foreign."""
        layouts = (_Fields(log_format.TRUTH, skip=1), *self._packets.values())
        return [
            *(name for fields in layouts for name, _ in fields.places),
            *(f"event.{name}" for name in (*EVENTS, *log_format.BENCH_EVENTS)),
            *(f"{link}.{way}" for link in self._links for way in ("received", "arrived_s", "sent")),
            *(
                f"{link}.sent.{kind}"
                for link, driver in self._drivers.items()
                for kind in driver.names_of_wire_commands.values()
            ),
            *(f"{PULSES}{thruster}" for thruster in range(_MAX_THRUSTERS)),
            HEADERS,
        ]

    def of(self, tick: Tick) -> Values:
        values: Values = {}
        for event in tick.bench_events:
            _add_event(values, *event)
        if tick.truth:
            self._truth.add(values, tick.truth)
        for link, data, arrived_ns in zip(self._links, tick.received, tick.arrived_ns, strict=True):
            if data:
                values[f"{link}.received"] = data
                values[f"{link}.arrived_s"] = (arrived_ns / SECOND_NS,)
        headers = self._add_telemetry(values, tick.sent[-1])
        for (link, driver), data in zip(self._drivers.items(), tick.sent, strict=False):
            if data:
                for code, frame in driver.wire_commands_in(data):
                    if code in driver.names_of_wire_commands:
                        name = f"{link}.sent.{driver.names_of_wire_commands[code]}"
                        values[name] = values.get(name, b"") + frame
                values[f"{link}.sent"] = data
        for start_ns, width_ns, thruster in tick.pulses:
            name = f"{PULSES}{thruster}"
            values[name] = (*values.get(name, ()), start_ns / SECOND_NS, width_ns / SECOND_NS)
        if headers:
            values[HEADERS] = headers
        return values

    def _add_telemetry(self, values: Values, sent: bytes) -> bytes:
        """Adds the packets to `values`. Returns their identifiers and sequence counts, in order."""
        packets = space_packet.split(sent)
        # The state goes first: events and reports follow from it.
        for apid, packet in sorted(packets, key=lambda one: one[0] != telemetry.STATE_APID):
            data, fields = packet[space_packet.HEADER.size :], self._packets.get(apid)
            if fields and len(data) == fields.struct.size:
                fields.add(values, data)
            elif apid == telemetry.EVENT_APID and _is_our_event(data):
                _add_event(values, *telemetry.unpack_event(data))
            else:
                name = f"{GROUND_LINK}.sent" + (f".apid_{apid}" if apid >= 0 else "")
                values[name] = values.get(name, b"") + (data if apid >= 0 else packet)
        return b"".join(packet[_IDENTITY_AND_COUNT] for _, packet in packets)


def _is_our_event(data: bytes) -> bool:
    """Whether the data is a well-formed event with a known name.

    Any other event stays bytes, so that nothing is lost and the channels are bounded in number.
    """
    if len(data) < telemetry.TIME.size:
        return False
    _, name, detail = telemetry.unpack_event(data)
    return name in EVENTS and f"{name}\n{detail}".encode() == data[telemetry.TIME.size :]
