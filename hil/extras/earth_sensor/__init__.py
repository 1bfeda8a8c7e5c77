"""The bench's half of the Earth sensor: its emulator, and the channel that judges it."""

import numpy as np
from numpy.typing import NDArray

from fsw.extras.earth_sensor import PLUGIN as FLIGHT
from fsw.extras.earth_sensor.device import Driver
from hil import plugin
from hil.extras.earth_sensor.emulator import Emulator


def nadir_knowledge_deg(block: plugin.Block) -> NDArray[np.float64]:
    """The error in roll and pitch: how far from the true nadir the estimate puts it."""
    q, up = block["est_attitude_wxyz"], block["true_position_m"]
    twice = 2 * np.cross(up, q[:, 1:])
    believed = block.to_inertial(up + q[:, :1] * twice + np.cross(twice, q[:, 1:]))
    angle = np.arctan2(np.linalg.norm(np.cross(believed, up), axis=1), (believed * up).sum(axis=1))
    return np.where(block.valid, np.degrees(angle), np.nan)


PLUGIN = plugin.Plugin(
    devices={"nsp-earth": (Driver, Emulator)},
    tasks=FLIGHT.tasks,
    events=FLIGHT.events,
    channels={"nadir_knowledge_deg": nadir_knowledge_deg},
)
