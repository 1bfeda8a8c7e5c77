"""A GPS receiver that corrects the onboard orbit, and a carrier-phase attitude sensor."""

from hil import plugin
from hil.extras.gps import phase, receiver
from hil.extras.gps.attitude_task import GpsAttitude
from hil.extras.gps.orbit_task import GpsOrbit

PLUGIN = plugin.Plugin(
    devices={
        "nmea-gps": (receiver.Driver, receiver.Emulator),
        "nsp-gps-phase": (phase.Driver, phase.Emulator),
    },
    tasks={"gps-orbit": GpsOrbit, "gps-attitude": GpsAttitude},
    events=(
        "gps_orbit_locked",
        "gps_orbit_lost",
        "gps_fix_refused",
        "gps_attitude_locked",
        "gps_attitude_lost",
        "gps_indirect",
    ),
)
