"""A job's tracking files, as one table of observations."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fsw.base.errors import InputError
from hil.ground.dynamics.observations import ROW, Kind, Observations, Rows
from hil.ground.files.fields import (
    Conventions,
    Track,
    Tracking,
    position_rows,
    possible,
    underground,
)
from hil.ground.files.orbits import OrbitFile
from hil.ground.files.reading import nothing_usable, read_any
from hil.ground.job.model import Job

_SAME = ("tai_ns", "kind", "station", "legs", "frame")


def _fixes(orbit: OrbitFile) -> Tracking:
    found = Tracking(unused=orbit.unused)
    for one in orbit.segments:
        above = ~underground(one.states[:, :3], found.unused)
        rows = position_rows(one.tai_ns[above], one.states[above, :3], one.frame)
        found.tracks.append(Track(one.line, one.name, None, rows))
        moving = int(np.isfinite(one.states[:, 3]).sum())
        found.unused["velocities, since only positions are fitted"] += moving
        found.unused["covariances, since the job's sigma is used"] += len(one.covariances)
        found.unused["maneuvers, since the job's are used"] += len(one.maneuvers)
    return found


def screened(content: Tracking | OrbitFile) -> Tracking:
    """A file's measurements, without values that no Earth satellite gives, such as fill values."""
    found = _fixes(content) if isinstance(content, OrbitFile) else content
    tracks, unused = [], found.unused.copy()
    for track in found.tracks:
        good = possible(track.rows)
        for kind in track.rows["kind"][~good].tolist():
            unused[f"values of {Kind(kind).name.lower()} that no Earth satellite gives"] += 1
        if good.any():
            tracks.append(track._replace(rows=track.rows[good]))
    return Tracking(tracks, +unused)


def _of_one_spacecraft(
    tracks: list[tuple[Path, Track]], objects: Sequence[str], unused: Counter[str]
) -> list[tuple[Path, Track]]:
    wanted = {name.casefold() for name in objects}
    seen, kept = dict[str, str](), []
    for path, track in tracks:
        if name := track.spacecraft:
            seen.setdefault(name.casefold(), f"'{name:.40}' ({path.name}, line {track.line})")
        if wanted and name and name.casefold() not in wanted:
            unused[f"{path.name}: data of '{name:.40}', not in files.objects"] += len(track.rows)
        else:
            kept.append((path, track))
    if not wanted and len(seen) > 1:
        names = ", ".join(list(seen.values())[:5])
        if len(seen) > 5:
            names += ", and more"
        raise InputError(
            f"the tracking is of {len(seen)} spacecraft: {names}; "
            "list the names of yours in the job's files.objects"
        )
    return kept


def _without_repeats(rows: Rows, unused: Counter[str]) -> Rows:
    """The rows with only the first of each repeat, so that overlapping files do not count twice."""
    order = np.lexsort([rows[key] for key in _SAME])
    earlier, later = rows[order[:-1]], rows[order[1:]]
    again = np.all([earlier[key] == later[key] for key in _SAME], axis=0)
    equal = np.isclose(earlier["value"], later["value"], rtol=1e-9, atol=0)
    unused["repeats of a measurement"] += int((again & equal).sum())
    unused["repeats of a measurement, with another value"] += int((again & ~equal).sum())
    return np.delete(rows, order[1:][again])


def read_tracking(job: Job) -> Observations:
    """Reads all the job's tracking files.

    Raises InputError for a bad file, and when there are files but nothing in them can be used.
    """
    places = {station.name.casefold(): n for n, station in enumerate(job.stations)}
    conventions = Conventions(
        places,
        job.files.two_way_range == "round_trip",
        job.spacecraft.transponder_delay_m if job.spacecraft else 0.0,
        job.sigma.range_rate_m_s,
    )
    tracks, parts, unused = [], [np.empty(0, ROW)], Counter[str]()
    for path in map(Path, job.tracking):
        found = screened(read_any(path, conventions)[1])
        unused.update({f"{path.name}: {why}": count for why, count in found.unused.items()})
        tracks += [(path, track) for track in found.tracks]
    for path, track in _of_one_spacecraft(tracks, job.files.objects, unused):
        if track.station is not None:
            if track.station.casefold() not in places:
                known = ", ".join(station.name for station in job.stations) or "none"
                raise InputError(
                    f"{path}: line {track.line}: station '{track.station:.80}' is not known; "
                    f"the job's stations are: {known:.300}"
                )
            track.rows["station"] = places[track.station.casefold()]
        parts.append(track.rows)
    rows = _without_repeats(np.concatenate(parts), unused)
    for start_ns, end_ns in job.exclude:
        inside = (rows["tai_ns"] >= start_ns) & (rows["tai_ns"] <= end_ns)
        unused["in a span that the job excludes"] += int(inside.sum())
        rows = rows[~inside]
    if job.tracking and not len(rows):
        raise nothing_usable(", ".join(job.tracking), +unused)
    return Observations.of(rows[np.argsort(rows["kind"], kind="stable")], dict(+unused))
