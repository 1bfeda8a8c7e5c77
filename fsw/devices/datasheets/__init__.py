"""What the flight software knows of each device. An emulator has further settings."""

from fsw.devices.datasheets.actuators import Thrusters, Torquers, Wheels
from fsw.devices.datasheets.base import BITS_PER_BYTE, Device, Kind, Latency
from fsw.devices.datasheets.sensors import (
    Gyro,
    Hmr2300,
    Magnetometer,
    NspSunSensor,
    SunSensor,
    Vn100,
)
from fsw.devices.datasheets.spinner import PicketTracker, SunSlit
from fsw.devices.datasheets.trackers import GuideTracker, Nos3Tracker, Sagitta, St16, Tracker

__all__ = [
    "BITS_PER_BYTE",
    "Device",
    "GuideTracker",
    "Gyro",
    "Hmr2300",
    "Kind",
    "Latency",
    "Magnetometer",
    "Nos3Tracker",
    "NspSunSensor",
    "PicketTracker",
    "Sagitta",
    "St16",
    "SunSensor",
    "SunSlit",
    "Thrusters",
    "Torquers",
    "Tracker",
    "Vn100",
    "Wheels",
]
