"""A GPS receiver that corrects the onboard orbit, and a carrier-phase attitude sensor."""

from fsw.extension.api import FlightPlugin
from fsw.extras.gps import phase, receiver
from fsw.extras.gps.attitude_task import GpsAttitude
from fsw.extras.gps.orbit_task import GpsOrbit

PLUGIN = FlightPlugin(
    drivers={"nmea-gps": receiver.Driver, "nsp-gps-phase": phase.Driver},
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
