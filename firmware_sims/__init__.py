"""Simulated devices: each one's measurement errors, firmware states and bytes."""

from typing import Any

from firmware_sims.base import Emulator
from firmware_sims.hmr2300 import Hmr2300Emulator
from firmware_sims.sagitta import SagittaEmulator
from firmware_sims.sun import SunEmulator
from firmware_sims.valves import ValveEmulator
from firmware_sims.vn100 import Vn100Emulator

EMULATORS: dict[str, type[Emulator[Any]]] = {
    "sagitta": SagittaEmulator,
    "hmr2300": Hmr2300Emulator,
    "vn100": Vn100Emulator,
    "nsp-sun": SunEmulator,
    "nsp-valves": ValveEmulator,
}
