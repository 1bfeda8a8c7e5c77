"""A magnetometer's calibration, from either fit."""

# ruff: noqa: N815 - the JSON spells the unit nT

from dataclasses import dataclass


@dataclass(frozen=True)
class MagnetometerCalibration:
    """A magnetometer's calibration: calibrated = matrix (raw - bias - coupling dipole).

    Everything is in the sensor's frame except the commanded dipole, which is in the body's.
    """

    method: str
    """The fit that was used: `strength` along an orbit, or `attitude` from a run."""
    device: str
    bias_nT: list[float]
    bias_sigma_nT: list[float]
    matrix: list[list[float]]
    matrix_sigma: list[list[float]]
    coupling_nT_per_a_m2: list[list[float]] | None
    """The torquers' field at the sensor, for a unit dipole. None where it is not determined."""
    coupling_sigma_nT_per_a_m2: list[list[float]] | None
    sigma_before_nT: float
    """The raw error in strength: 1.4826 median absolute deviations, outliers included."""
    sigma_after_nT: float
    """The calibrated error in strength: 1.4826 median absolute deviations, outliers included."""
    vector_error_before_nT: float | None
    """The median length of the raw error vector. None if the attitude is unknown."""
    vector_error_after_nT: float | None
    """The median length of the calibrated error vector. None if the attitude is unknown."""
    spread: float
    """The spread of the field's directions in the sensor: 1 if they cover the sphere evenly."""
    rows_used: int
    rows_rejected: int
    rejected_by_reason: dict[str, int]
    notes: list[str]

    def as_toml(self) -> str:
        """The keys for the magnetometer's table in a scenario."""

        def row(values: list[float], form: str) -> str:
            return f"[{', '.join(format(value, form) for value in values)}]"

        def rows(values: list[list[float]], form: str) -> str:
            return "[\n" + "".join(f"    {row(one, form)},\n" for one in values) + "]"

        lines = [
            f"# Paste into [devices.{self.device}]",
            f"calibration_bias_nt = {row(self.bias_nT, '.1f')}",
            f"calibration_matrix = {rows(self.matrix, '.6f')}",
        ]
        if coupling := self.coupling_nT_per_a_m2:
            lines.append(f"calibration_coupling_nt_per_a_m2 = {rows(coupling, '.4f')}")
        return "\n".join(lines) + "\n"
