"""A static four-detector Earth sensor, and the task that makes roll and pitch from it."""

import numpy as np
from numpy.typing import NDArray

from hil import plugin
from hil.extras.earth_sensor.device import Driver, Emulator
from hil.extras.earth_sensor.task import EVENTS, EarthAttitude


def nadir_knowledge_deg(block: plugin.Block) -> NDArray[np.float64]:
    """The error in roll and pitch: how far from the true nadir the estimate puts it."""
    q, up = block["est_attitude_wxyz"], block["true_position_m"]
    twice = 2 * np.cross(up, q[:, 1:])
    believed = block.to_inertial(up + q[:, :1] * twice + np.cross(twice, q[:, 1:]))
    angle = np.arctan2(np.linalg.norm(np.cross(believed, up), axis=1), (believed * up).sum(axis=1))
    return np.where(block.valid, np.degrees(angle), np.nan)


PLUGIN = plugin.Plugin(
    devices={"nsp-earth": (Driver, Emulator)},
    tasks={"earth-attitude": EarthAttitude},
    events=(*EVENTS.values(), "earth_lost"),
    channels={"nadir_knowledge_deg": nadir_knowledge_deg},
)
