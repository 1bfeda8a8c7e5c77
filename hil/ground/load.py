"""Reads an orbit job from its file, with the first guess that it may name in another."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from fsw.base.errors import InputError
from fsw.inputs.nested import parse_toml
from fsw.inputs.settings import (
    require_version,
    validate,
)
from fsw.inputs.text import read_text
from hil.base.outputs import LOG
from hil.base.overrides import overridden
from hil.ground.files.reading import read_guess
from hil.ground.job.model import Job
from hil.ground.job.outputs import Place, is_simulated, remove_earlier, require_free


def _guess_file(table: dict[str, Any], path: Path) -> Path | None:
    """The OPM, OEM or SP3 that `guess = "FILE"` or `guess.file` names, or None.

    The file's first state is the guess.
    """
    guess = table.get("guess")
    if isinstance(guess, dict) and "file" in guess:
        if len(guess) > 1 or not isinstance(guess["file"], str):
            raise InputError(f"{path}: guess.file: expected a file's name, and no other key")
        guess = guess["file"]
    return path.parent / guess if isinstance(guess, str) else None


def _may_name(path: Path, overrides: Mapping[str, Any], file: Path) -> bool:
    """Whether a job that will not load may have `file` for an input, by its name or a link."""
    try:
        text = read_text(path) + repr(overrides)
    except InputError:
        return True
    quoted = (path.parent / name for name in re.findall(r"""[^"'\n\0]+""", text))
    return file.name in text or os.path.realpath(file) in map(os.path.realpath, quoted)


def load_job(
    source: Place,
    overrides: Mapping[str, Any] | None = None,
    outputs: Sequence[Place | None] = (),
    *,
    simulating: bool = False,
) -> Job:
    """Reads and validates a job. Paths come back joined to the job's own folder.

    `overrides` maps dotted keys to values. None of `outputs` may be an input, unless it is
    simulated tracking that is simulated anew. What an earlier command wrote there is removed.
    """
    path, changes = Path(source), overrides or {}
    try:
        job = _load(path, changes, outputs, simulating)
    except InputError:
        remove_earlier(outputs, partial(_may_name, path, changes))
        raise
    remove_earlier(outputs)
    return job


def _load(
    path: Path, overrides: Mapping[str, Any], outputs: Sequence[Place | None], simulating: bool
) -> Job:
    table, inputs = parse_toml(read_text(path), str(path)), [path]
    require_version(Job, table, str(path))
    table = overridden(table, overrides)
    if guess := _guess_file(table, path):
        objects = validate(Job, {"files": table.get("files", {})}, str(path)).files.objects
        table = table | {"guess": read_guess(guess, objects, has_maneuvers="maneuvers" in table)}
        inputs.append(guess)
    job = validate(Job, table, str(path))
    tracking = [path.parent / name for name in job.tracking]
    inputs += [one for one in tracking if not (simulating and is_simulated(one))]
    if run := job.attitude_pulses and path.parent / job.attitude_pulses:
        inputs += [run, run / LOG]
    require_free(outputs, inputs)
    return job.model_copy(
        update={"tracking": list(map(str, tracking)), "attitude_pulses": str(run) if run else None}
    )
