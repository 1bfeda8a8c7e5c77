"""Runs the poisoning in a process of its own, and judges what it found."""

import json
import subprocess
import sys

from firmware_sims import kernels as simulation
from fsw import kernels as flight
from tests.poison.call import has_floats
from tests.poison.headers import INNER, declared, named_in_python
from tests.support import ROOT

BINDINGS = {"flight": flight, "sim": simulation}


def _due(folder):
    """The kernels that must have been poisoned."""
    ffi, lib, called = BINDINGS[folder].ffi, BINDINGS[folder].lib, named_in_python()
    for name, (header, _) in declared(folder).items():
        inner = folder == "sim" or name in INNER or header in INNER
        if (name in called or not inner) and any(
            map(has_floats, ffi.typeof(getattr(lib, name)).args)
        ):
            yield name


def assert_no_offence(*options):
    words = [sys.executable, "-m", "tests.poison", *options]
    done = subprocess.run(words, capture_output=True, text=True, cwd=ROOT)
    assert done.returncode == 0, done.stderr[-4000:]
    found = json.loads(done.stdout)
    assert found["offences"] == {}
    missed = [name for folder in BINDINGS for name in _due(folder) if not found["tried"][name]]
    assert not missed, f"add a flight to flights.py that calls {missed}, or list them in INNER"
