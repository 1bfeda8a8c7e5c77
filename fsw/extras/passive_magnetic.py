"""A permanent magnet and hysteresis rods, of which the flight software knows only the name."""

from fsw.extension import api


class Driver(api.PassiveDriver[api.Device]):
    """A driver that sends and reads nothing, since a magnet and rods have no electronics."""

    datasheet = api.Device


PLUGIN = api.FlightPlugin(drivers={"magnet-rods": Driver})
