"""One tick of the bench: plant, faults, devices, flight software, log."""

from collections.abc import Mapping
from itertools import compress
from typing import Any

from firmware_sims import emulate
from fsw.config.table import GROUND_LINK
from fsw.host.lockstep.messages import TICK, Headers
from hil.bench.ends import End, Ground
from hil.bench.fault_injector import Injector
from hil.bench.plant import Plant
from hil.bench.recorder import Recorder
from hil.builds.transports.computer import SwitchedLink
from hil.scenario.model import Scenario


class Rig:
    """The plant, the devices and the ground, connected to the flight software and the recorder."""

    def __init__(
        self,
        scenario: Scenario,
        flight: SwitchedLink,
        recorder: Recorder,
        real: Mapping[str, End],
        *,
        stepped: bool = False,
    ) -> None:
        """`real` holds the ends that are not simulated, by their links' names.

        A `stepped` rig can be given more faults as it goes.
        """
        self._flight, self._recorder = flight, recorder
        self._plant = Plant(scenario)
        devices = {
            name: real[name] if unit.port else emulate(name, unit, self._plant, scenario.seed)
            for name, unit in scenario.fitted.items()
        }
        self.injector = Injector(
            scenario, devices, recorder.event, every_line=stepped, computer=flight
        )
        timeline = [(command.t_s, command.send) for command in scenario.commands]
        self.ground = Ground(timeline, real.get(GROUND_LINK), recorder.event)
        self._operator = None
        if segment := scenario.ground_segment:
            from hil.bench.operator import Operator  # it needs SciPy, which is slow to import

            self._operator = Operator(scenario, segment, self._plant, self.ground, recorder.event)
        self._ends: list[End] = [*self.injector.ends, self._operator or self.ground]
        ground_listens = segment is not None or GROUND_LINK in real
        self._listening_links = range(len(self._ends) if ground_listens else len(self._ends) - 1)
        """The indices of the links whose far end reads what it is sent. The ground link is last."""
        self.unanswered = b""
        """The request during which the flight software failed, for a replay to give again."""

    def tick(self, t_ns: int) -> None:
        plant = self._plant
        plant.advance(t_ns)
        if t_ns >= self.injector.due_ns:
            self.injector.step(t_ns)
        received, arrived_ns = [], []
        for end in self._ends:
            received.append(end.run_until(t_ns))
            arrived_ns.append(end.arrived_ns)
        try:
            sent = self._flight.tick(t_ns, received, arrived_ns)
        except Exception:
            header = Headers(len(received)).pack_request(TICK, t_ns, received, arrived_ns)
            self.unanswered = header + b"".join(received)
            raise
        self._deliver(t_ns, sent)
        if plant.propulsion.pulse_count:
            self._recorder.pulses(t_ns, plant.ended_pulses(t_ns))
        truth = plant.truth[:]
        if plant.wheel_speeds:
            truth += plant.wheel_speeds[:]
        self._recorder.tick(t_ns, received, arrived_ns, sent, truth)

    def stop(self, t_ns: int) -> None:
        """Lets the flight software switch everything off."""
        sent = self._flight.stop(t_ns)
        self._deliver(t_ns, sent)
        self._recorder.stop(t_ns, sent)
        self._plant.close_valves(t_ns)
        self._recorder.pulses(t_ns, self._plant.ended_pulses(t_ns))

    def conclude(self, t_ns: int) -> dict[str, Any]:
        """The ground segment's entries for the run's result. Empty without a ground segment."""
        return self._operator.conclude(t_ns, self._recorder.folder) if self._operator else {}

    def _deliver(self, t_ns: int, sent: list[bytes]) -> None:
        for link in compress(self._listening_links, sent):
            self._ends[link].receive(t_ns, sent[link])
