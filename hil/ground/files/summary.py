"""What a file holds, and what of it we cannot use, with no job to read it for."""

import os
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hil.ground.dynamics.observations import Kind
from hil.ground.dynamics.times import format_time
from hil.ground.files.fields import Conventions, Tracking
from hil.ground.files.orbits import Ephemeris, OrbitFile
from hil.ground.files.reading import nothing_usable, read_any
from hil.ground.files.tracking import screened


def _span(tai_ns: NDArray[np.int64]) -> dict[str, str]:
    return {"start": format_time(tai_ns.min()), "stop": format_time(tai_ns.max())}


def _orbit(one: Ephemeris) -> dict[str, Any]:
    position_m, velocity_m_s = one.states[0].reshape(2, 3).tolist()
    maneuvers = [
        {"epoch": format_time(burn.tai_ns)}
        | {key: getattr(burn, key) for key in ("duration_s", "frame", "dv_m_s")}
        for burn in one.maneuvers
    ]
    return {
        "object": one.name,
        "frame": one.frame,
        **_span(one.tai_ns),
        "states": len(one.tai_ns),
        "position_m": position_m,
        "velocity_m_s": None if np.isnan(velocity_m_s).any() else velocity_m_s,
        "covariances": len(one.covariances),
        "maneuvers": maneuvers,
    }


def _tracks(tracking: Tracking) -> list[dict[str, Any]]:
    groups, found = defaultdict(list), []
    for track in tracking.tracks:
        groups[track.spacecraft, track.station].append(track.rows)
    for (name, station), parts in groups.items():
        rows = np.concatenate(parts)
        counts = {
            Kind(k).name.lower(): int(n) for k, n in enumerate(np.bincount(rows["kind"])) if n
        }
        found.append(
            {"object": name, "station": station, **_span(rows["tai_ns"]), "measurements": counts}
        )
    return found


def inspect_orbit_file(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A summary of a tracking or orbit file, for JSON, with times in UTC.

    Raises InputError if nothing in the file can be used.
    """
    kind, content = read_any(Path(path), Conventions())
    if isinstance(content, OrbitFile):
        orbits, tracks = [_orbit(one) for one in content.segments], []
    else:
        content = screened(content)
        orbits, tracks = [], _tracks(content)
    if not orbits and not tracks:
        raise nothing_usable(path, content.unused)
    return {"format": kind, "orbits": orbits, "tracking": tracks, "unused": dict(content.unused)}
