"""The dispersions that vary nothing, and those that may vary the wrong thing."""

from collections.abc import Iterator, Mapping

import numpy as np

from fsw.devices.drivers import DRIVERS
from hil.base.overrides import key_parts
from hil.scenario.dispersions import Dispersion
from hil.scenario.model import Scenario

_HIDDEN_ERRORS = {
    "mount_wxyz": "misalignment_arcsec",
    "latency_s": "extra_latency_s",
    "thrust_n": "efficiency",
    "max_dipole_a_m2": "efficiency",
    "layout": "thruster_errors",
    "field_deg": "focal_error",
    "calibration_bias_nt": "bias_nt",
    "calibration_matrix": "scale_error",
    "line_bias_mm": "line_bias_error_mm",
}
"""For a key that the flight software is told, the hidden key that makes the unit differ from it."""


def _has_no_width(one: Dispersion) -> bool:
    if one.values:
        return all(value == one.values[0] for value in one.values)
    if one.kind == "normal":
        return not np.any(one.sigma)
    if one.kind == "direction":
        return bool(one.max == 0)
    return one.kind != "attitude" and bool(np.all(np.equal(one.min, one.max)))


def inert_dispersions(scenario: Scenario, dispersions: Mapping[str, Dispersion]) -> Iterator[str]:
    """A sentence for each dispersion that cannot make one run differ from another."""
    varied = [key_parts(one.key) for one in dispersions.values()]
    off = [
        [table, name]
        for table in ("devices", "checks")
        for name, entry in getattr(scenario, table).items()
        if not (entry.enabled or [table, name, "enabled"] in varied or [table, name] in varied)
    ]
    for name, one in dispersions.items():
        parts, why = key_parts(one.key), ""
        if parts[:2] in off:
            why = f"{'.'.join(parts[:2])} is disabled"
        elif parts[0] == "report":
            why = "a campaign writes no report for a run"
        elif _has_no_width(one):
            why = "every draw is the same"
        if why:
            yield f"dispersions.{name} ({one.key}) varies nothing: {why}"


def told_key_notes(scenario: Scenario, dispersions: Mapping[str, Dispersion]) -> Iterator[str]:
    """A note on each dispersion whose draws the flight software is given, and so allows for."""
    keys = [key_parts(one.key) for one in dispersions.values()]
    for (name, one), parts in zip(dispersions.items(), keys, strict=True):
        hidden = None
        if parts[0] == "devices" and len(parts) > 2 and (unit := scenario.fitted.get(parts[1])):
            if parts[2] not in DRIVERS[unit.protocol].datasheet.model_fields:
                continue
            if _HIDDEN_ERRORS.get(parts[2]) in type(unit).model_fields:
                hidden = ["devices", parts[1], _HIDDEN_ERRORS[parts[2]]]
        elif parts[:2] == ["spacecraft", "inertia_kg_m2"]:
            hidden = ["knowledge", "inertia_scale"]
        else:
            continue
        if not (hidden and any(other[: len(hidden)] == hidden for other in keys)):
            advice = (
                f"; for an error that it is not told, vary {'.'.join(hidden)}" if hidden else ""
            )
            yield f"dispersions.{name} varies {one.key}, which the flight software is told{advice}"
