"""One magnetometer's /field telemetry from a run's log. Nothing true or hidden is read."""

import os
from typing import NamedTuple

import numpy as np

from fsw.base.errors import InputError, UndeterminedError
from fsw.devices.datasheets import Magnetometer
from fsw.devices.drivers import DRIVERS
from fsw.inputs.settings import suggest
from hil.log.reader import Header, Rows, read_header, scan


class FieldLog(NamedTuple):
    """One magnetometer's telemetry, with the log's header and any warnings about the run."""

    header: Header
    device: str
    rows: Rows
    """The magnetometer's /field rows, in time order."""
    notes: list[str]


def read_field_log(run: str | os.PathLike[str], device: str | None) -> FieldLog:
    """Reads the telemetry of `device`, which by default is the run's first magnetometer.

    Raises InputError or UndeterminedError.
    """
    header = read_header(run)
    try:
        protocols = {n: header.scenario["devices"][n]["protocol"] for n in header.link_names[:-1]}
        names = [n for n, p in protocols.items() if issubclass(DRIVERS[p].datasheet, Magnetometer)]
    except (KeyError, TypeError):
        raise InputError(f"{header.path}: the log's scenario is damaged") from None
    if not names:
        raise UndeterminedError("the run has no magnetometer")
    if (device := device or names[0]) not in names:
        raise InputError(f"'{device}' is no magnetometer of this run; {suggest(device, names)}")
    blocks: list[Rows] = []
    complete = scan(header, on_fields=blocks.append).result.get("complete")
    own = [rows[rows["link"] == header.link_names.index(device)] for rows in blocks]
    if not any(map(len, own)):
        raise UndeterminedError(f"the log holds no sample of {device}")
    rows = np.concatenate(own)
    notes = [] if complete else ["the run is incomplete"]
    return FieldLog(header, device, rows[np.argsort(rows["t_ns"], kind="stable")], notes)
