"""Works out what is wrong with an outvoted sensor's mounting, from the sensors that outvoted it."""

import itertools
import math

import numpy as np
from numpy.typing import NDArray

from fsw.devices import datasheets
from fsw.kernels import OK, ffi, lib
from fsw.maths.rotation import UNIT_MATRIX, Vec, multiply, quat_of, rotate, rotation_vector

_LEAST_PAIRS = 4
_LEAST_SPREAD = math.sin(math.radians(5)) ** 2
_NOISE_MARGIN = 4  # on the mean square
_WIDEST_SIGMA_RAD = math.radians(5)


def _listed(numbers: NDArray[np.float64], digits: int) -> str:
    return str((np.round(numbers, digits) + 0.0).tolist())


class MountingFit:
    """Fits one fixed turn, or mirroring, that takes a sensor's directions onto the true ones."""

    def __init__(self, name: str, sheet: datasheets.Device) -> None:
        self._name, self._sheet = name, sheet
        self._profile, self._count = np.zeros((3, 3)), 0
        self._allowed_rad2 = self._bias_rad2 = self._conjugated_rad2 = 0.0
        self._told = ("", math.inf)

    def add(
        self,
        stated_body: Vec,
        true_body: Vec,
        errors_rad: tuple[float, float, float],
        conjugated_body: Vec | None = None,
    ) -> None:
        """Takes a unit vector as the stated mounting has it, and as the other sensors do.

        `errors_rad` are the slack, the noise and the bias's sigma of the comparison. For a tracker,
        `conjugated_body` is the vector that the conjugate of its quaternion gives.
        """
        slack_rad, noise_rad, bias_rad = errors_rad
        self._profile += np.outer(true_body, stated_body)
        self._count += 1
        self._allowed_rad2 += slack_rad**2 + _NOISE_MARGIN * noise_rad**2
        self._bias_rad2 += bias_rad**2
        self._conjugated_rad2 += (
            math.dist(conjugated_body, true_body) ** 2 if conjugated_body else 4
        )

    def news(self) -> str:
        """What the mounting appears to be, unless that is not known or has been said already."""
        kind, sigma_rad, text = self._finding()
        if not kind or (kind == self._told[0] and sigma_rad >= self._told[1] / 2):
            return ""
        self._told = (kind, sigma_rad)
        return text

    def _finding(self) -> tuple[str, float, str]:
        """The kind of mistake, the sigma of its figures, and a sentence for the user."""
        if self._count < _LEAST_PAIRS:
            return "", math.inf, ""
        profile, allowed_rad2 = self._profile / self._count, self._allowed_rad2 / self._count
        most, middle, least = np.linalg.svd(profile, compute_uv=False).tolist()
        least = math.copysign(least, np.linalg.det(profile))
        # These are the mean square residuals of the best turn, and of the best mirroring.
        turned_rad2, mirrored_rad2 = (2 * (1 - most - middle - s * least) for s in (1, -1))
        turn_fits, spread = turned_rad2 < allowed_rad2, middle + abs(least)
        is_tracker = isinstance(self._sheet, datasheets.Tracker)
        if self._conjugated_rad2 < self._allowed_rad2:
            text = "its quaternion appears conjugated (inertial to sensor), which is no rotation"
            return "conjugated", math.inf, text
        if not turn_fits and (is_tracker or mirrored_rad2 >= allowed_rad2):
            return "none", math.inf, "no fixed mounting fits its readings"
        if spread < _LEAST_SPREAD:
            return "", math.inf, ""
        mirror = "" if is_tracker else self._mirror(profile, allowed_rad2)
        if not turn_fits:
            return (
                f"mirror {mirror}",
                math.inf,
                mirror or "its axes appear mirrored: no rotation fits",
            )
        random_rad2 = max(0.0, turned_rad2) / self._count
        sigma_rad = math.sqrt((self._bias_rad2 / self._count + random_rad2) / spread)
        fix, chi_square = ffi.new("fh_fix *"), ffi.new("double *")
        if (
            sigma_rad > _WIDEST_SIGMA_RAD
            or lib.fh_wahba(profile.tolist(), 1, fix, chi_square) != OK
        ):
            return "", math.inf, ""
        turn = quat_of(fix.attitude)
        mount = np.array(multiply(turn, self._sheet.mount_wxyz))
        text = (
            f"it appears turned by {math.degrees(math.hypot(*rotation_vector(turn))):.1f} deg "
            f"(sigma {math.degrees(sigma_rad):.2g}): devices.{self._name}.mount_wxyz = "
            f"{_listed(mount * math.copysign(1, mount[0]), 5)}"
        )
        if mirror:  # directions in one plane cannot tell a turn from a mirroring
            return "either", sigma_rad, f"{text}; or else {mirror}"
        return "turn", sigma_rad, text

    def _mirror(self, profile: NDArray[np.float64], allowed_rad2: float) -> str:
        """Describes the mirroring by swapped or reversed axes that fits best, if any fits."""
        axes_body = np.array([rotate(self._sheet.mount_wxyz, axis) for axis in UNIT_MATRIX])
        in_sensor = axes_body @ profile @ axes_body.T
        wirings = (
            np.array(signs)[:, None] * np.eye(3)[list(order)]
            for order in itertools.permutations(range(3))
            for signs in itertools.product((1, -1), repeat=3)
        )
        mirrors = (one for one in wirings if np.linalg.det(one) < 0)
        wiring = max(mirrors, key=lambda one: np.trace(one @ in_sensor))
        if 2 * (1 - np.trace(wiring @ in_sensor)) >= allowed_rad2:
            return ""
        sent = ",".join("-" * int(row.sum() < 0) + "xyz"[np.abs(row).argmax()] for row in wiring)
        text = f"it appears to send its axes as {sent}, which is no rotation"
        if isinstance(self._sheet, datasheets.Magnetometer):
            matrix = _listed(wiring.T @ self._sheet.calibration_matrix, 4)
            text += f": devices.{self._name}.calibration_matrix = {matrix}"
        return text
