"""Simulated devices: each one's measurement errors, firmware states and bytes."""

from typing import Any

from firmware_sims.base import Emulator, Simulated
from firmware_sims.guide import GuideEmulator
from firmware_sims.hmr2300 import Hmr2300Emulator
from firmware_sims.nos3 import Nos3Emulator
from firmware_sims.sagitta import SagittaEmulator
from firmware_sims.spinner_units import PicketEmulator, SunSlitEmulator
from firmware_sims.st16 import St16Emulator
from firmware_sims.sun import SunEmulator
from firmware_sims.torquers import TorquerEmulator
from firmware_sims.valves import ValveEmulator
from firmware_sims.vn100 import Vn100Emulator
from firmware_sims.wheel import WheelEmulator
from firmware_sims.world import World
from fsw.base.registry import Registry

EMULATORS: Registry[type[Emulator[Any]]] = Registry(
    "protocol",
    {
        "sagitta": SagittaEmulator,
        "st16": St16Emulator,
        "nos3-tracker": Nos3Emulator,
        "nsp-guide": GuideEmulator,
        "hmr2300": Hmr2300Emulator,
        "vn100": Vn100Emulator,
        "nsp-sun": SunEmulator,
        "nsp-slit": SunSlitEmulator,
        "nsp-picket": PicketEmulator,
        "nsp-valves": ValveEmulator,
        "nsp-wheel": WheelEmulator,
        "nsp-torquers": TorquerEmulator,
    },
)


def emulate(name: str, unit: Simulated, world: World, seed: int) -> Emulator[Any]:
    """Builds the emulator for the unit's protocol, and powers it on at time zero."""
    emulator = EMULATORS[unit.protocol](name, unit, world, seed)
    emulator.power_on(0)
    return emulator
