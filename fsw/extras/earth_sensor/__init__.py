"""A static four-detector Earth sensor, and the task that makes roll and pitch from it."""

from fsw.extension.api import FlightPlugin
from fsw.extras.earth_sensor.device import Driver
from fsw.extras.earth_sensor.task import EVENTS, EarthAttitude

PLUGIN = FlightPlugin(
    drivers={"nsp-earth": Driver},
    tasks={"earth-attitude": EarthAttitude},
    events=(*EVENTS.values(), "earth_lost"),
)
