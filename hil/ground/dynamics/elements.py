"""Osculating Keplerian elements, to and from a position and velocity in an inertial frame."""

import math
from typing import Annotated, Self

import erfa
import numpy as np
from pydantic import Field

from firmware_sims.kernels import OK, ffi, lib
from fsw.inputs.settings import Number, Positive, Settings
from fsw.maths.harmonics import EARTH_MU_M3_S2
from fsw.maths.tables import Floats

_NEGLIGIBLE = 1e-12


def eccentric_anomaly_rad(mean_anomaly_rad: float, eccentricity: float) -> float:
    found = ffi.new("double *")
    if lib.sim_kepler(mean_anomaly_rad, eccentricity, found) != OK:
        raise ValueError("Kepler's equation needs a finite anomaly, and an eccentricity of 0 to 1")
    return float(found[0])


def rtn_axes(state: Floats) -> Floats:
    """The radial, transverse and normal axes, as columns."""
    radial, normal = state[:3], np.cross(state[:3], state[3:])
    axes = np.column_stack([radial, np.cross(normal, radial), normal])
    return np.asarray(axes / np.linalg.norm(axes, axis=0))


class Elements(Settings):
    """The osculating Keplerian elements of a closed orbit about the Earth."""

    semi_major_axis_m: Positive
    eccentricity: Annotated[float, Field(ge=0, lt=1)]
    inclination_deg: Annotated[float, Field(ge=0, le=180)]
    node_deg: Number
    perigee_deg: Number
    mean_anomaly_deg: Number

    def state(self) -> Floats:
        a, e = self.semi_major_axis_m, self.eccentricity
        anomaly = eccentric_anomaly_rad(math.radians(self.mean_anomaly_deg), e)
        cosine, sine, minor = math.cos(anomaly), math.sin(anomaly), math.sqrt(1 - e * e)
        speed_m_s = math.sqrt(EARTH_MU_M3_S2 / a) / (1 - e * cosine)
        node, tilt, perigee = np.radians([self.node_deg, self.inclination_deg, self.perigee_deg])
        plane = erfa.rz(perigee, erfa.rx(tilt, erfa.rz(node, np.eye(3))))[:2]
        flat = np.array(
            [[a * (cosine - e), a * minor * sine], [-speed_m_s * sine, speed_m_s * minor * cosine]]
        )
        return np.asarray((flat @ plane).reshape(6))

    @classmethod
    def of(cls, state: Floats) -> Self | None:
        """The elements of an inertial state, or None for an open orbit.

        An equatorial orbit gets a node of 0, and a circular orbit a perigee of 0.
        """
        position, velocity = state[:3], state[3:]
        radius_m, momentum = float(np.linalg.norm(position)), np.cross(position, velocity)
        inverse_axis = 2 / radius_m - float(velocity @ velocity) / EARTH_MU_M3_S2
        to_perigee = np.cross(velocity, momentum) / EARTH_MU_M3_S2 - position / radius_m
        if inverse_axis <= 0 or not (e := float(np.linalg.norm(to_perigee))) < 1:
            return None
        x, y, z = momentum / np.linalg.norm(momentum)
        node = math.atan2(x, -y) if math.hypot(x, y) > _NEGLIGIBLE else 0.0
        tilt = math.atan2(math.hypot(x, y), z)
        plane = erfa.rx(tilt, erfa.rz(node, np.eye(3)))[1::-1]
        perigee = math.atan2(*plane @ to_perigee) if e > _NEGLIGIBLE else 0.0
        true = math.atan2(*plane @ position) - perigee
        anomaly = math.atan2(math.sqrt(1 - e * e) * math.sin(true), e + math.cos(true))
        return cls(
            semi_major_axis_m=1 / inverse_axis,
            eccentricity=e,
            inclination_deg=math.degrees(tilt),
            node_deg=math.degrees(node) % 360,
            perigee_deg=math.degrees(perigee) % 360,
            mean_anomaly_deg=math.degrees(anomaly - e * math.sin(anomaly)) % 360,
        )
