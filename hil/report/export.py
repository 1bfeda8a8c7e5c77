"""A run's log as CSV."""

import json
import os
import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TextIO

import numpy as np

from fsw.base.errors import BenchError, InputError
from fsw.base.units import SECOND_NS
from fsw.inputs.settings import EulerSequence, Settings, validate
from fsw.maths.euler import Axes, angles_rad, name_of
from hil.base.outputs import REPORT, SUMMARY, atomic_text
from hil.channels.mission import Mission
from hil.channels.quantities import Block, Flags
from hil.judge.heartbeat import Telemetry
from hil.log.format import REPORTED_COLUMNS, WHEEL_SPEEDS
from hil.log.reader import Header, Rows, damage_named, read_header, scan

_COLUMNS = {
    "true_attitude_wxyz": ["true_qw", "true_qx", "true_qy", "true_qz"],
    "true_rate_body_rad_s": ["true_wx", "true_wy", "true_wz"],
    "true_position_m": ["true_x", "true_y", "true_z"],
    "true_velocity_m_s": ["true_vx", "true_vy", "true_vz"],
    "true_field_body_t": ["true_bx", "true_by", "true_bz"],
    "est_valid": ["est_valid"],
    "est_attitude_wxyz": ["est_qw", "est_qx", "est_qy", "est_qz"],
    "est_rate_body_rad_s": ["est_wx", "est_wy", "est_wz"],
    "est_sigma_body_rad": ["est_sigma_x", "est_sigma_y", "est_sigma_z"],
    "stars": ["stars"],
    "true_sunlit": ["true_sunlit"],
    "true_propellant_used_kg": ["true_propellant_used_kg"],
    "est_timetag_s": ["est_timetag_s"],
    "est_timetag_sigma_s": ["est_timetag_sigma_s"],
    "timetag_poorly_observed": ["timetag_poorly_observed"],
    "true_torquer_dipole_body_a_m2": ["dipole_x", "dipole_y", "dipole_z"],
}


class Exported(NamedTuple):
    """How many ticks and pulses the exported log holds, and whether that is the whole run."""

    rows: int
    pulses: int
    complete: bool
    """False if the run stopped early or its log was cut short."""


class _Options(Settings):
    """The options of an export that need validating."""

    euler: EulerSequence | None


def _euler_axes(sequence: object) -> Axes | None:
    if isinstance(sequence, str) and sequence.lstrip().startswith("["):
        with suppress(ValueError, RecursionError):
            sequence = json.loads(sequence)
    return validate(_Options, {"euler": sequence}, "export").euler


def _columns(header: Header) -> dict[str, list[str]]:
    """The CSV's names for each column of /state, with one for each wheel that was flown."""
    with damage_named(header.path):
        devices = header.scenario.get("devices", {})
        flown = (devices.get(name, {}) for name in header.link_names)
        wheels = [
            w for unit in flown if unit.get("protocol") == "nsp-wheel" for w in unit["wheels"]
        ]
    names = [f"wheel{number}_rad_s" for number in range(len(wheels))]
    return _COLUMNS | ({WHEEL_SPEEDS: names} if names else {})


def _blank_flight_values(columns: list[list[Any]], overdue: Flags) -> None:
    """In these rows the log only repeats an old packet, which says nothing of that time."""
    members = ["t_ns", "mode", *(member for member, names in _COLUMNS.items() for _ in names)]
    for at, member in enumerate(members):
        if member in REPORTED_COLUMNS:
            blank = 0 if member == "est_valid" else ""
            columns[at] = [blank if old else v for v, old in zip(columns[at], overdue, strict=True)]


def _write_states(
    file: TextIO, header: Header, block: Block, axes: Axes | None, overdue: Flags
) -> None:
    rows = block.rows
    modes = [header.modes.get(code, str(code)) for code in rows["mode"].tolist()]
    columns = [(rows["t_ns"] / SECOND_NS).tolist(), modes]
    for member, names in _columns(header).items():
        if member in (rows.dtype.names or ()):
            columns += rows[member].reshape(len(rows), -1).T.tolist()
        else:  # the log is from before this column was added, or the wheels are real
            columns += [[""] * len(rows)] * len(names)
    if overdue.any():
        _blank_flight_values(columns, overdue)
    if axes:
        columns += np.degrees(angles_rad(axes, block.framed_attitude_wxyz)).T.tolist()
    columns += block.reference.attitude_wxyz.T.tolist()
    file.writelines(",".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


@contextmanager
def _pulse_writer(file: TextIO) -> Iterator[Callable[[Rows], None]]:
    """Yields a function that collects pulses, and on exit writes them in order of start.

    The log has them in order of end. SQLite sorts them, on disk if they are many.
    """
    try:
        with closing(sqlite3.connect("")) as sql:
            sql.execute("CREATE TABLE pulses (start_ns, thruster, width_ns)")

            def add(rows: Rows) -> None:
                values = rows[["start_ns", "thruster", "width_ns"]].tolist()
                sql.executemany("INSERT INTO pulses VALUES (?, ?, ?)", values)

            yield add
            file.write("thruster,start_s,width_s\n")
            for start_ns, thruster, width_ns in sql.execute("SELECT * FROM pulses ORDER BY 1, 2"):
                file.write(f"{thruster},{start_ns / SECOND_NS},{width_ns / SECOND_NS}\n")
    except sqlite3.Error as error:
        raise BenchError(f"sorting the pulses in the temporary folder: {error}") from None


def export_csv(
    run: str | os.PathLike[str],
    csv: str | os.PathLike[str] | None = None,
    *,
    pulses: str | os.PathLike[str] | None = None,
    euler: str | Sequence[Sequence[float]] | None = None,
) -> Exported:
    """Writes one row a tick to `csv`, and one row a valve pulse to `pulses`.

    `run` is a run's folder or its log. `euler`, a name such as "321" or three axes, adds the true
    attitude's angles in the target's frame. Raises InputError.
    """
    axes = _euler_axes(euler)
    if axes and csv is None:
        raise InputError("--euler adds columns to --csv FILE, which is not given")
    header = read_header(run)
    with damage_named(header.path):
        mission = Mission.from_log(header.scenario, header.epoch, f"{header.path}: scenario")
    kept = {header.path, *(header.path.with_name(name) for name in (SUMMARY, REPORT))}
    paths = [os.path.realpath(path) for path in (*kept, csv, pulses) if path is not None]
    if len(set(paths)) < len(paths):
        raise InputError("--csv, --pulses and the run's own files must be different files")
    with ExitStack() as stack:
        state_file, pulse_file = (
            None if path is None else stack.enter_context(atomic_text(Path(path)))
            for path in (csv, pulses)
        )

        telemetry = Telemetry(tick_ns=0)  # the tick matters only for health packets

        def write(rows: Rows) -> None:
            if state_file:
                with damage_named(header.path):
                    _write_states(
                        state_file, header, Block(rows, mission), axes, telemetry.feed(rows)[0]
                    )

        if state_file:
            names = [name for names in _columns(header).values() for name in names]
            if axes:
                names += [f"true_euler{name_of(axes)}_{turn}_deg" for turn in (1, 2, 3)]
            names += [f"target_q{part}" for part in "wxyz"]
            state_file.write(",".join(["t_s", "mode", *names]) + "\n")
        add_pulses = stack.enter_context(_pulse_writer(pulse_file)) if pulse_file else None
        contents = scan(header, write, on_pulses=add_pulses, on_event=mission.feed_event)
    return Exported(contents.ticks, contents.pulses, contents.complete)
