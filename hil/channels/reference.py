"""Where the spacecraft should truly point, for the checks, the live view, export and the report.

It shares no code with the flight software's guidance, so that a wrong law there fails its check.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fsw.config.table import Target
from fsw.maths.rotation import IDENTITY
from fsw.maths.tables import Floats


class TrueReference(NamedTuple):
    """One quaternion for each row of a log, from the true orbit. Each turns its axes into GCRF."""

    frame_wxyz: Floats
    """The frame in which the target is given."""
    attitude_wxyz: Floats
    """The attitude that the body should have."""


def _inertial(target: Target, rows: NDArray[np.void]) -> TrueReference:
    return TrueReference(*(np.tile(q, (len(rows), 1)) for q in (IDENTITY, target.attitude_wxyz)))


def _orbit(target: Target, rows: NDArray[np.void]) -> TrueReference:
    from scipy.spatial.transform import Rotation  # slow to import, and few runs need it

    position_m, velocity_m_s = rows["true_position_m"], rows["true_velocity_m_s"]
    nadir, south = -position_m, np.cross(velocity_m_s, position_m)
    axes = np.stack([np.cross(south, nadir), south, nadir], axis=2)
    frame = Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))
    body = frame * Rotation.from_quat(target.attitude_wxyz, scalar_first=True)
    return TrueReference(frame.as_quat(scalar_first=True), body.as_quat(scalar_first=True))


TRUE_LAWS: dict[str, Callable[[Target, NDArray[np.void]], TrueReference]] = {
    "inertial": _inertial,
    "orbit": _orbit,
}
"""The bench's own version of each guidance law, by the value of `target.frame`."""


def true_reference(target: Target, rows: NDArray[np.void]) -> TrueReference:
    """The reference at each of these rows of the topic /state."""
    return TRUE_LAWS[target.frame](target, rows)
