"""The bench's half of the GPS devices: their emulators, under a nominal constellation."""

from fsw.extras.gps import PLUGIN as FLIGHT
from hil import plugin
from hil.extras.gps import phase, receiver

PLUGIN = plugin.Plugin(
    devices={
        "nmea-gps": (FLIGHT.drivers["nmea-gps"], receiver.Emulator),
        "nsp-gps-phase": (FLIGHT.drivers["nsp-gps-phase"], phase.Emulator),
    },
    tasks=FLIGHT.tasks,
    events=FLIGHT.events,
)
