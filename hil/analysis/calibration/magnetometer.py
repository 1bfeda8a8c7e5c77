"""A magnetometer's calibration, from a table along an orbit or from a run's log."""

import os
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from fsw.base.errors import InputError, UndeterminedError
from hil.analysis.calibration.magnetometer_result import MagnetometerCalibration
from hil.analysis.calibration.magnetometer_run import calibrate_from_run
from hil.analysis.calibration.magnetometer_table import calibrate_from_table


def calibrate_magnetometer(
    source: str | os.PathLike[str],
    tle: str | os.PathLike[str] | None = None,
    *,
    time: str | None = None,
    field: str | Sequence[str] | None = None,
    unit: str | None = None,
    start: str | datetime | None = None,
    stop: str | datetime | None = None,
    device: str | None = None,
) -> MagnetometerCalibration:
    """Fits a magnetometer's bias and correction matrix to recorded readings.

    With a `tle` file, `source` is a table, fitted to the field's strength along that orbit.
    `time` and `field` then name its columns, `unit` is the field's (nT by default), and `start`
    and `stop` are UTC. With no `tle`, `source` is a run's folder or its log, fitted to the field
    vector at the onboard attitude, with the torquers' coupling. `device` names the magnetometer.
    Raises InputError, or UndeterminedError with the reason.
    """
    try:
        if tle is None:
            if any(given is not None for given in (time, field, unit, start, stop)):
                raise InputError(f"{source}: the options of a table need --tle as well")
            if Path(source).suffix.lower() in (".csv", ".tsv", ".txt"):
                raise InputError(f"{source}: a table needs --tle, --time and --field")
            return calibrate_from_run(source, device)
        if time is None or field is None:
            raise InputError(f"{source}: name the table's columns with --time and --field")
        columns = [name.strip() for name in (field.split(",") if isinstance(field, str) else field)]
        return calibrate_from_table(
            Path(source), Path(tle), time, columns, unit or "nT", (start, stop), device
        )
    except UndeterminedError as error:
        raise UndeterminedError(f"{source}: not determined: {error}") from None
