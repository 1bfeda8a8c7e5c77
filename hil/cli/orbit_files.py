"""The command that says what a tracking or orbit file holds."""

import json
from collections.abc import Iterator
from typing import Any

import click

from hil.cli.options import json_option


def _vector(values: list[float], digits: int) -> str:
    return " ".join(f"{value:.{digits}f}" for value in values)


def _lines(found: dict[str, Any]) -> Iterator[str]:
    yield f"format    {found['format']} (times below are UTC)"
    for one in found["tracking"]:
        who = " by ".join(filter(None, [one["object"], one["station"]])) or "positions"
        yield f"tracking  {who}, {one['start']} to {one['stop']}"
        yield "          " + ", ".join(f"{kind} {n}" for kind, n in one["measurements"].items())
    for one in found["orbits"]:
        yield f"orbit     {one['object']} in {one['frame']}, {one['start']} to {one['stop']}"
        yield f"          states {one['states']}, covariances {one['covariances']}"
        speed = f", {_vector(one['velocity_m_s'], 6)} m/s" if one["velocity_m_s"] else ""
        yield f"          first at {_vector(one['position_m'], 3)} m{speed}"
        for burn in one["maneuvers"]:
            change = f"{_vector(burn['dv_m_s'], 6)} m/s in {burn['frame']}"
            yield f"maneuver  {burn['epoch']} for {burn['duration_s']:g} s, {change}"
    for why, count in found["unused"].items():
        yield f"not used  {why}: {count}"


@click.command()
@click.argument("file")
@json_option
def inspect(file: str, as_json: bool) -> None:
    """Say what a file holds, and what of it cannot be used.

    FILE is a CCSDS TDM, OEM or OPM in KVN or XML, an SP3 or a CSV.
    """
    from hil.ground.files import inspect_orbit_file

    found = inspect_orbit_file(file)
    click.echo(json.dumps(found) if as_json else "\n".join(_lines(found)))
