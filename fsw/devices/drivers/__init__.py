"""One driver for each protocol. A driver sees only bytes, so it works over any transport."""

from typing import Any

from fsw.base.registry import Registry
from fsw.devices.drivers.base import Driver, PassiveDriver
from fsw.devices.drivers.guide import GuideDriver
from fsw.devices.drivers.hmr2300 import Hmr2300Driver
from fsw.devices.drivers.nos3 import Nos3Driver
from fsw.devices.drivers.sagitta import SagittaDriver
from fsw.devices.drivers.spinner import PicketDriver, SlitDriver
from fsw.devices.drivers.st16 import St16Driver
from fsw.devices.drivers.sun import SunDriver
from fsw.devices.drivers.torquers import TorquerDriver
from fsw.devices.drivers.valves import ValveDriver
from fsw.devices.drivers.vn100 import Vn100Driver
from fsw.devices.drivers.wheel import WheelDriver

DRIVERS: Registry[type[Driver[Any]]] = Registry(
    "protocol",
    {
        "sagitta": SagittaDriver,
        "st16": St16Driver,
        "nos3-tracker": Nos3Driver,
        "nsp-guide": GuideDriver,
        "hmr2300": Hmr2300Driver,
        "vn100": Vn100Driver,
        "nsp-sun": SunDriver,
        "nsp-slit": SlitDriver,
        "nsp-picket": PicketDriver,
        "nsp-valves": ValveDriver,
        "nsp-wheel": WheelDriver,
        "nsp-torquers": TorquerDriver,
    },
)


def has_wire(protocol: str) -> bool:
    return not issubclass(DRIVERS[protocol], PassiveDriver)
