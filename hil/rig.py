"""One tick of the bench: plant, devices, flight software, log."""

from firmware_sims import EMULATORS
from fsw.links.lockstep import STOP, TICK, Flight
from fsw.units import NEVER_NS
from hil.log.recorder import Recorder
from hil.plant import Plant
from hil.scenario import Scenario


class Rig:
    def __init__(self, scenario: Scenario, flight: Flight, recorder: Recorder) -> None:
        self._flight, self._recorder = flight, recorder
        self._plant = Plant(scenario)
        self._devices = [
            EMULATORS[unit.protocol](name, unit, self._plant, scenario.seed)
            for name, unit in scenario.fitted.items()
        ]

    def tick(self, t_ns: int) -> None:
        plant, devices = self._plant, self._devices
        plant.advance(t_ns)
        if plant.has_pulses:
            self._recorder.pulses(plant.ended_pulses(t_ns))
        received, arrived_ns = [], []
        for device in devices:
            received.append(device.run_until(t_ns))
            arrived_ns.append(device.arrived_ns)
        received.append(b"")  # the ground sends nothing
        arrived_ns.append(0)
        sent = self._flight.tick(t_ns, received, arrived_ns)
        self._deliver(t_ns, sent)
        self._recorder.exchange(TICK, t_ns, received, arrived_ns, sent)
        self._recorder.state(t_ns, plant.truth[:])

    def stop(self, t_ns: int) -> None:
        """Lets the flight software switch everything off."""
        sent = self._flight.stop(t_ns)
        self._deliver(t_ns, sent)
        self._recorder.exchange(STOP, t_ns, [b""] * len(sent), [0] * len(sent), sent)
        self._recorder.pulses(self._plant.ended_pulses(NEVER_NS))

    def _deliver(self, t_ns: int, sent: list[bytes]) -> None:
        for link, device in enumerate(self._devices):
            if data := sent[link]:
                device.receive(t_ns, data)
