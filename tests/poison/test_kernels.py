"""NaN or infinity in any input of any kernel gives a status, and never a command."""

import pytest

from tests.poison.headers import declared
from tests.poison.verdict import BINDINGS, assert_no_offence


@pytest.mark.parametrize("folder", BINDINGS)
def test_the_headers_are_read_as_cffi_reads_them(folder):
    ffi, lib = BINDINGS[folder].ffi, BINDINGS[folder].lib
    members = {name: getattr(lib, name) for name in dir(lib) if not name.startswith("_")}
    built = {name: len(ffi.typeof(f).args) for name, f in members.items() if callable(f)}
    assert {name: len(names) for name, (_, names) in declared(folder).items()} == built


def test_every_kernel_refuses_each_poisoned_input_or_is_unaffected():
    assert_no_offence()
