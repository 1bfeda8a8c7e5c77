"""The recording and the description of the spacecraft that made it."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from fsw.base.errors import InputError
from fsw.base.limits import MAX_MAGNITUDE
from fsw.config.gyroless import GyrolessSettings
from fsw.inputs.csv_header import plain
from fsw.inputs.csv_table import Table, read_numbers
from fsw.inputs.nested import parse_json
from fsw.inputs.settings import Inertia, Settings, Vector, validate
from fsw.inputs.text import read_text
from fsw.maths.tables import Floats

_FIELD, _REFERENCE = "b{}_nT", "ref_{}_nT"
_SUN, _SUN_REFERENCE = "sun_{}", "sun_ref_{}"
_TORQUE, _DIPOLE, _WHEEL = "torque_{}_nm", "dipole_{}_am2", "wheel_{}_nms"
_GROUPS = (_FIELD, _REFERENCE, _SUN, _SUN_REFERENCE, _TORQUE, _DIPOLE, _WHEEL)
_MAX_SPACING_S = 40  # the kernel starts from no sparser samples
_MAX_TURN_RAD_S = 0.02  # several times the fastest that a low orbit turns the field
_MAX_FIELD_NT = 100_000
_UNITS = {1e-9: "tesla", 1e-5: "gauss", 1e-3: "microtesla", 1e-2: "milligauss", 1e3: "picotesla"}


def _rows(value: Any) -> Any:
    flat = isinstance(value, list) and len(value) == 9
    return [value[0:3], value[3:6], value[6:9]] if flat else value


class Spacecraft(Settings):
    """The JSON file that describes the spacecraft: inertia, sensor noise and filter tuning."""

    format_version: int = 1
    description: str = ""
    inertia_kg_m2: Annotated[Inertia, BeforeValidator(_rows)]
    wheel_momentum_nms: Vector = (0.0, 0.0, 0.0)
    sigma_nT: Annotated[float, Field(ge=0.01, le=10_000)]  # noqa: N815
    sun_sigma_deg: Annotated[float, Field(gt=0, le=20)] = 1.0
    gyroless: GyrolessSettings = Field(default_factory=GyrolessSettings)


def read_spacecraft(path: Path) -> Spacecraft:
    return validate(Spacecraft, parse_json(read_text(path), str(path)), str(path))


@dataclass(frozen=True)
class Recording:
    """The recorded vectors, one row for each distinct time, in order. Absent columns are None."""

    t_s: Floats
    field_body_t: Floats
    field_inertial_t: Floats
    sun_body: Floats | None
    sun_inertial: Floats | None
    torque_body_n_m: Floats | None
    dipole_body_a_m2: Floats | None
    wheel_body_n_m_s: Floats | None

    def rows(self, chosen: slice) -> "Recording":
        return replace(self, **{k: v[chosen] for k, v in vars(self).items() if v is not None})


def _names(*groups: str) -> list[str]:
    return [group.format(axis) for group in groups for axis in "xyz"]


def _require_columns(table: Table) -> None:
    for groups in ((_FIELD, _REFERENCE), (_SUN, _SUN_REFERENCE), (_TORQUE,), (_DIPOLE,), (_WHEEL,)):
        names = _names(*groups)
        missing = [name for name in names if name not in table.columns]
        if missing and (len(missing) < len(names) or _FIELD in groups):
            raise InputError(f"{table.path}: the header has no column {', '.join(missing)}")
    # Otherwise a torque in other units would silently count as no torque.
    for group in (_TORQUE, _DIPOLE, _WHEEL):
        name = group.format("x")
        for head in table.others if name not in table.columns else ():
            if plain(head).startswith(plain(name.rpartition("_")[0])):
                raise InputError(
                    f"{table.path}: column '{head:.40}' is not read; give it in the unit of "
                    f"{name} and under that name, or rename it to leave it out"
                )


def _distinct_rows(table: Table) -> list[int]:
    """The indices of the rows in order of time, without rows that merely repeat another."""
    t_s, values = table.columns["t_s"], np.column_stack(list(table.columns.values()))
    order = np.argsort(t_s, kind="stable")
    repeats = np.flatnonzero(np.diff(t_s[order]) == 0)
    for first, second in zip(order[repeats], order[repeats + 1], strict=True):
        if (values[first] != values[second]).any():
            raise InputError(
                f"{table.path}: lines {table.lines[first]} and {table.lines[second]} repeat the "
                f"time {t_s[first]:.15g} s with different values"
            )
    return list(np.delete(order, repeats + 1))


def _unit_hint(ratio: float) -> str:
    near = [unit for size, unit in _UNITS.items() if 0.3 < ratio / size < 3]
    return f"is it in {near[0]}? The unit must be nT" if near else "the unit must be nT"


def _check_units(
    path: Path, t_s: Floats, field_nt: Floats, ref_nt: Floats, sigma_nt: float
) -> None:
    measured, expected = np.linalg.norm(field_nt, axis=1), np.linalg.norm(ref_nt, axis=1)
    present = (measured > 0) & (expected > 0)
    if not present.any():
        raise InputError(f"{path}: no row has both a measured and a reference field")
    typical_nt = float(np.median(expected[present]))
    if not max(10 * sigma_nt, 70) < typical_nt < _MAX_FIELD_NT:
        raise InputError(
            f"{path}: the reference field is about {typical_nt:.3g}, beside a sigma_nT of "
            f"{sigma_nt:g}; {_unit_hint(typical_nt / 32_000)}"
        )
    ratio = float(np.median(measured[present] / expected[present]))
    if not 0.7 < ratio < 1.4:
        raise InputError(
            f"{path}: the measured field is {ratio:.3g} times the reference; {_unit_hint(ratio)}"
        )
    if present.sum() < 2:
        return
    steps_s = np.diff(t_s[present])
    turns = np.linalg.norm(np.diff(ref_nt[present] / expected[present, None], axis=0), axis=1)
    if np.median(steps_s) > _MAX_SPACING_S:
        raise InputError(
            f"{path}: t_s steps by {np.median(steps_s):g}, and samples must be at most "
            f"{_MAX_SPACING_S} s apart; is it in seconds?"
        )
    if np.median(turns - _MAX_TURN_RAD_S * steps_s) > 0:
        raise InputError(
            f"{path}: the reference field turns faster than any orbit turns it; "
            "t_s must be in seconds, and the reference in an inertial frame"
        )


def read_recording(path: Path, sigma_nt: float) -> Recording:
    names = dict.fromkeys(["t_s", *_names(*_GROUPS)], ())
    table = read_numbers(path, names, ["t_s"], blank_is_zero=_names(_FIELD, _SUN, _SUN_REFERENCE))
    _require_columns(table)
    if not table.lines:
        raise InputError(f"{path}: there are no rows below the header")
    table.require("t_s", -1e9, 3e9, "; is it in seconds?")
    for name in table.columns.keys() - {"t_s"}:
        table.require(name, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    rows = _distinct_rows(table)
    vectors = {
        group: np.column_stack([table.columns[name][rows] for name in _names(group)])
        for group in _GROUPS
        if group.format("x") in table.columns
    }
    t_s = table.columns["t_s"][rows]
    _check_units(path, t_s, vectors[_FIELD], vectors[_REFERENCE], sigma_nt)
    fields_t = vectors[_FIELD] * 1e-9, vectors[_REFERENCE] * 1e-9
    return Recording(t_s, *fields_t, *(vectors.get(group) for group in _GROUPS[2:]))
