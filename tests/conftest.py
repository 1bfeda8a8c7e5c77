from contextlib import ExitStack

import pytest
from hypothesis import settings

import hil
from tests.support.ptys import Pty

OPEN_PTYS = {
    "builds",
    "compare",
    "stepping",
    "drivers",
    "faults",
    "guide_stars",
    "links",
    "plugins",
    "ports",
    "real_devices",
    "realtime",
    "spinner_flight",
    "standalone",
}

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, max_examples=150
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def default_run(tmp_path_factory):
    """`hil run acquire`, flown once for every test that only reads it."""
    return hil.run("acquire", tmp_path_factory.mktemp("acquire"))


@pytest.fixture
def pty():
    with ExitStack() as stack:
        yield Pty(stack)


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """The tests neither trust nor fill the user's cache of star indexes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Each file runs on one worker, and all that open ptys on the same one: a port that is being
    reopened would take another test's new pty of the same number."""
    for item in items:
        shared = item.path.stem.removeprefix("test_") in OPEN_PTYS
        group = "ptys" if shared else str(item.path.name)
        if "default_run" in item.fixturenames:  # or each worker would fly it
            group = "default_run"
        item.add_marker(pytest.mark.xdist_group(group))
