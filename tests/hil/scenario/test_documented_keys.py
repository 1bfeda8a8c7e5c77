"""The manual names every key that a scenario or a job may have."""

import re
from typing import get_args

from pydantic import BaseModel

from firmware_sims import EMULATORS
from fsw.config.tasks import TASKS
from hil.ground.job.model import Job
from hil.scenario.dispersions import Dispersions
from hil.scenario.model import Scenario
from tests.support import ROOT


def keys_of(kind):
    """Each key at any depth, with the model that it belongs to."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield kind.__name__, key
            yield from keys_of(field.annotation)
    for part in get_args(kind):
        yield from keys_of(part)


def test_every_key_is_documented():
    added = [
        entry.settings
        for entry in (*EMULATORS.values(), *TASKS.values())
        if entry.__module__.startswith(
            ("firmware_sims.", "fsw.", "hil.")
        )  # not another test's plug-in
    ]
    keys = {key for model in (Scenario, Dispersions, Job, *added) for key in keys_of(model)}
    assert {("Wheel", "axis"), ("Check", "when"), ("Station", "height_m")} <= keys
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    code = " ".join(re.findall(r"```.*?```|`[^`]+`", manual, re.S))
    named = set(re.findall(r"\w+", code))
    assert sorted(f"{model}.{key}" for model, key in keys if key not in named) == []
