"""A job's tracking files, as one table of observations."""

from collections import Counter
from pathlib import Path

import numpy as np

from fsw.errors import InputError
from fsw.settings import read_text
from hil.ground.files import ccsds
from hil.ground.files.fields import MAX_BYTES, LineError, Track, position_rows
from hil.ground.files.sp3 import FIRST_LINE, read_sp3
from hil.ground.files.tdm import Conventions, read_tdm
from hil.ground.job import Job
from hil.ground.observations import ROW, Observations


def read_tracking(job: Job) -> Observations:
    """Raises InputError."""
    places = {station.name.casefold(): n for n, station in enumerate(job.stations)}
    parts, unused = [np.empty(0, ROW)], Counter[str]()
    for path in map(Path, job.tracking):
        text = read_text(path, MAX_BYTES)
        try:
            if FIRST_LINE.search(text[:2000]):
                orbit = read_sp3(text)
                unused += orbit.unused
                tracks = [
                    Track(s.line, s.name, None, position_rows(s.tai_ns, s.states[:, :3], s.frame))
                    for s in orbit.segments
                ]
            else:
                found = read_tdm(ccsds.parse(text), Conventions(places))
                tracks, unused = found.tracks, unused + found.unused
            for track in tracks:
                if track.station is not None:
                    if track.station.casefold() not in places:
                        raise LineError(track.line, f"station '{track.station}' is not in the job")
                    track.rows["station"] = places[track.station.casefold()]
                parts.append(track.rows)
        except LineError as error:
            raise InputError(f"{path}: {error}") from None
    rows = np.concatenate(parts)
    for start_ns, end_ns in job.exclude:
        inside = (rows["tai_ns"] >= start_ns) & (rows["tai_ns"] <= end_ns)
        unused["in a span that the job excludes"] += int(inside.sum())
        rows = rows[~inside]
    return Observations.of(rows, dict(+unused))
