"""Every fuzz target, briefly and without atheris."""

import pytest

from fsw.base.errors import InputError
from tests.fuzz import harness

TARGETS = harness.all_targets()


@pytest.mark.parametrize("name", TARGETS)
def test_a_target_accepts_its_seeds_and_survives_the_rest(name):
    target = TARGETS[name]
    seeds = list(target.seeds())
    for seed in seeds:
        assert target.accepts(seed), f"a seed is refused: {seed[:200]!r}"
    for data in (
        b"",
        *target.findings(),
        *harness.mutated(seeds, target.mutations, target.is_text),
    ):
        target.accepts(data)


def test_every_kept_finding_has_its_target():
    assert {path.name for path in harness.HERE.glob("findings/*")} <= set(TARGETS)


def test_the_harness_reports_a_crash_and_a_hang(monkeypatch):
    def parse(data):
        while data == b"hang":
            pass
        raise {b"bad": InputError("bad")}[data]

    monkeypatch.setattr(harness, "HANG_CPU_S", 0.02)
    target = harness.Target("parse", parse, list, (InputError,), 10, 0)
    assert not target.accepts(b"bad")
    with pytest.raises(KeyError):
        target.accepts(b"crash")
    with pytest.raises(harness.Hang):
        target.accepts(b"hang")
