"""The channels and conditions by which SAMPEX's Special Pointing mode is judged."""

import numpy as np

from fsw.extras.sampex import PLUGIN as FLIGHT
from hil import plugin


def _angle_deg(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    sine = np.linalg.norm(np.cross(a, b), axis=1)
    return np.asarray(np.degrees(np.arctan2(sine, (a * b).sum(axis=1))))


def _ram_deg(block: plugin.Block) -> np.ndarray:
    return _angle_deg(block.to_inertial((0, 0, 1)), block["true_velocity_m_s"])


def _sun_deg(block: plugin.Block) -> np.ndarray:
    return _angle_deg(block.to_inertial((0, 1, 0)), block["true_sun_inertial"])


def _pitch_from_field_deg(block: plugin.Block) -> np.ndarray:
    x, _, z = np.abs(block["true_field_body_t"].T)
    return np.asarray(np.degrees(np.arctan2(x, z)))


def _coast(block: plugin.Block) -> np.ndarray:
    return block.between("coast_started", "coast_ended")


def _along_field(block: plugin.Block) -> np.ndarray:
    """The rows in which +z should follow the field: it is strong, and there is no coast.

    The field line's upward end must also point astern, so that the velocity does not bar it.
    """
    line = block.to_inertial(block["true_field_body_t"] * (1, 0, 1))
    ahead = (line * block["true_velocity_m_s"]).sum(axis=1) * -block["true_position_m"][:, 2] > 0
    return np.asarray(block.between("strong_field", "weak_field") & ~ahead & ~_coast(block))


PLUGIN = plugin.Plugin(
    tasks=FLIGHT.tasks,
    events=FLIGHT.events,
    channels={
        "ram_angle_deg": _ram_deg,
        "y_to_sun_deg": _sun_deg,
        "pitch_from_field_deg": _pitch_from_field_deg,
    },
    conditions={
        "coast": _coast,
        "no_coast": lambda block: ~_coast(block),
        "across_field": lambda block: block.between("weak_field", "strong_field") & ~_coast(block),
        "along_field": _along_field,
    },
)
