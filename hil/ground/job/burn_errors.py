"""A burn's execution errors: Gates's model, as Magness and McGuire give it."""

import math

import numpy as np

from fsw.inputs.settings import NonNegative, Positive, Settings
from fsw.maths.rotation import Vec
from fsw.maths.tables import Floats


class Gates(Settings):
    """The sigmas of a burn's execution errors. Pointing sigmas are per axis across the burn."""

    magnitude_m_s: Positive = 1e-6
    magnitude_share: NonNegative = 0.0
    pointing_m_s: Positive = 1e-6
    pointing_deg: NonNegative = 0.0

    def covariance(self, planned_m_s: Vec) -> Floats:
        size_m_s = float(np.linalg.norm(planned_m_s))
        along = np.outer(planned_m_s, planned_m_s) / size_m_s**2 if size_m_s else np.eye(3) / 3
        magnitude = self.magnitude_m_s**2 + (self.magnitude_share * size_m_s) ** 2
        pointing = self.pointing_m_s**2 + (math.radians(self.pointing_deg) * size_m_s) ** 2
        return np.asarray(magnitude * along + pointing * (np.eye(3) - along))
