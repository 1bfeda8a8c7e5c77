"""The ground's end of a running flight: shows its telemetry, and sends it commands."""

import secrets
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any

from fsw import DEFAULT_GROUND
from fsw.base.errors import LinkError
from fsw.base.units import NEVER_NS, SECOND_NS, to_ns
from fsw.host.ports.zmq import ZmqPort
from fsw.packets import commands, space_packet, telemetry
from fsw.packets.vocabulary import mode_name
from hil.base.status import describe_estimate, describe_links, link_counts

_POLL_S = 0.01
_SILENCE_S = 5.0


class _Picture:
    """What the telemetry has said so far."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show = show
        self._names: list[str] = []
        self._health = b""
        self.state: dict[str, Any] = {}
        self.events: list[dict[str, Any]] = []

    def take(self, data: bytes) -> None:
        for apid, packet in space_packet.split(data):
            body = packet[space_packet.HEADER.size :]
            if apid == telemetry.STATE_APID and len(body) == telemetry.STATE.struct.size:
                self.state = telemetry.STATE.unpack(body)
            elif apid == telemetry.NAMES_APID:
                self._names = body.decode(errors="replace").split()
            elif apid == telemetry.EVENT_APID and len(body) > 8:
                t_ns, name, detail = telemetry.unpack_event(body)
                self.events = [
                    *self.events[-999:],
                    {"t_s": t_ns / SECOND_NS, "name": name, "detail": detail},
                ]
                self._show(f"{t_ns / SECOND_NS:9.1f} s  * {name} {detail}")
            elif apid == telemetry.HEALTH_APID and self.state:
                self._show_status(body)

    def _show_status(self, health: bytes) -> None:
        state = self.state
        when = f"{state['est_t_ns'] / SECOND_NS:9.1f} s"
        self._show(f"{when}  {mode_name(state['mode']):11}  {describe_estimate(state)}")
        before, self._health = self._trouble(), health
        if self._trouble() != before:
            for line in describe_links(self._names, health):
                self._show(f"{when}    {line}")

    def _trouble(self) -> list[tuple[int, int]]:
        return [
            (c["frames_bad"], c["reconnects"])
            for c in link_counts(self._names, self._health).values()
        ]

    def answer_to(self, count: int) -> dict[str, Any] | None:
        for event in self.events:
            number, _, reason = event["detail"].partition(": ")
            if event["name"].startswith("command_") and number == str(count):
                return {"accepted": event["name"] == "command_accepted", "reason": reason}
        return None

    def as_json(self) -> dict[str, Any]:
        state = self.state | {"mode": mode_name(self.state["mode"])}
        return {
            "state": state,
            "links": link_counts(self._names, self._health),
            "events": self.events,
        }


def talk_to_flight(
    command: str | None = None,
    *,
    endpoint: str = DEFAULT_GROUND,
    seconds: float | None = None,
    show: Callable[[str], None] = lambda _: None,
) -> dict[str, Any]:
    """Sends a command, if one is given, and follows the telemetry, passing each line to `show`.

    It returns after `seconds`; or without them, once the command is answered. The result has the
    last `state`, `links` and `events`, and for a command `accepted` and `reason`.
    Raises LinkError after five silent seconds.
    """
    # Answers go to every console, so each picks its own count.
    count = secrets.randbelow(space_packet.COUNT_MASK)
    packet = b"" if command is None else commands.encode(commands.parse(command), count)
    picture, answer = _Picture(show), None
    heard_s = sent_s = time.monotonic()
    default_wait_ns = 0 if packet else NEVER_NS
    end_ns = time.monotonic_ns() + (to_ns(seconds) if seconds else default_wait_ns)
    with closing(ZmqPort(endpoint, listen=False)) as port:
        while time.monotonic_ns() < end_ns or not picture.state or (command and not answer):
            time.sleep(_POLL_S)
            if data := port.read(NEVER_NS)[0]:
                heard_s = time.monotonic()
                picture.take(data)
                answer = answer or picture.answer_to(count)
            # Sent once, and only when the link is known to be up: a burn must not be repeated.
            if packet and picture.state:
                port.write(packet)
                packet, sent_s = b"", time.monotonic()
            if command and not packet and not answer and time.monotonic() - sent_s > _SILENCE_S:
                raise LinkError(
                    f"{endpoint}: the command got no answer, and may or may not have run"
                )
            if time.monotonic() - (heard_s if picture.state else sent_s) > _SILENCE_S:
                raise LinkError(f"{endpoint}: no telemetry for {_SILENCE_S:g} s. Is fsw running?")
    return picture.as_json() | (answer if command and answer else {})
