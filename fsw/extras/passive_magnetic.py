"""A permanent magnet and hysteresis rods, of which the flight software knows only the name."""

from fsw.extension import api


class Driver(api.PassiveDriver[api.Device]):
    """There is no wire, so there is nothing to send or to read."""

    datasheet = api.Device


PLUGIN = api.FlightPlugin(drivers={"magnet-rods": Driver})
