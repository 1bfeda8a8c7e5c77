"""Cuts a run's loop open, by putting a recording in place of one direction of its links."""

from collections.abc import Mapping, Sequence
from typing import Any

from firmware_sims.base import Simulated
from fsw.base.units import SECOND_NS
from fsw.devices.drivers import DRIVERS
from hil.builds.transports.computer import SwitchedLink
from hil.regress.recording import Recording
from hil.regress.result import Difference

MAX_TIPPED_SHARE = 0.1
"""The share of an actuator's commands that may differ. A changed constant alters nearly all."""


class OpenLoop:
    """A link to the flight software on which either its inputs or its commands are recorded ones.

    With recorded inputs, the build's commands still drive the plant, which nothing then senses.
    With recorded commands, the build still senses the plant, which it then cannot move.
    """

    def __init__(self, recording: Recording, recorded_inputs: bool) -> None:
        self._recording, self._recorded_inputs = recording, recorded_inputs
        self._times_s: list[float] = []
        self._differing: list[dict[int, bytes]] = [{} for _ in recording.sent[:-1]]
        """For each device, the commands that differ from the recorded ones, by exchange."""

    def around(self, link: SwitchedLink) -> SwitchedLink:
        self._link = link
        return self

    def tick(
        self, now_ns: int, received: Sequence[bytes], arrived_ns: Sequence[int]
    ) -> list[bytes]:
        if self._recorded_inputs:
            at = len(self._times_s)
            received = [parts[at] for parts in self._recording.received]
            arrived_ns = [times_ns[at] for times_ns in self._recording.arrived_ns]
        return self._passed_on(now_ns, self._link.tick(now_ns, received, arrived_ns))

    def stop(self, now_ns: int) -> list[bytes]:
        return self._passed_on(now_ns, self._link.stop(now_ns))

    def switch(self, *, on: bool) -> None:
        self._link.switch(on=on)

    def remote_cpu_s(self) -> float:
        return self._link.remote_cpu_s()

    def finish(self) -> dict[str, Any] | None:
        return self._link.finish()

    def close(self) -> None:
        self._link.close()

    def _passed_on(self, now_ns: int, sent: list[bytes]) -> list[bytes]:
        at = len(self._times_s)
        self._times_s.append(now_ns / SECOND_NS)
        recorded = [parts[at] for parts in self._recording.sent[:-1]]
        if not self._recorded_inputs:
            return [*recorded, sent[-1]]
        for differing, new, old in zip(self._differing, sent, recorded, strict=False):
            if new != old:
                differing[at] = new
        return sent

    def changed_commands(self, devices: Mapping[str, Simulated]) -> list[Difference]:
        """The devices whose commands differ in a way that the plant's motion cannot vouch for.

        Rounding tips a count in a few of an actuator's commands. It changes no command's kind,
        nothing that a sensor is sent, and not the last words that switch an actuator off.
        """
        found = []
        for (name, unit), differing, recorded in zip(
            devices.items(), self._differing, self._recording.sent, strict=False
        ):
            frames = DRIVERS[unit.protocol].wire_commands_in
            few = len(differing) <= max(1, MAX_TIPPED_SHARE * sum(map(bool, recorded)))
            wrong = [
                at
                for at, new in differing.items()
                if not (unit.is_actuator and few)
                or at == len(recorded) - 1
                or [code for code, _ in frames(new)] != [code for code, _ in frames(recorded[at])]
            ]
            if wrong:
                t_s = self._times_s[wrong[0]]
                found.append(Difference(f"{name}.sent", t_s, t_s, None, None))
        return found
