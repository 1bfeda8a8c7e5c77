"""The sanitizers watch the very extensions that the other tests load, and stop at a fault."""

import subprocess
import sys

import pytest

pytestmark = pytest.mark.sanitize

PROGRAM = """
import ctypes, importlib.util, sys
spec = importlib.util.spec_from_file_location({name!r}, {path!r})
ffi = importlib.util.module_from_spec(spec).ffi
held = {buffer}
address = ctypes.c_void_p(int(ffi.cast("uintptr_t", held)))
for number in {numbers}:
    ctypes.CDLL(spec.origin).planted_{fault}(address, number)
    print(number, flush=True)
"""
# Each has a number that is sound, and then the first that is not.
FAULTS = [
    ("write", "ffi.new('uint8_t[]', 24)", (23, 24), "heap-buffer-overflow"),
    # A bytearray has one spare byte.
    ("write", "ffi.from_buffer(bytearray(24))", (24, 25), "heap-buffer-overflow"),
    ("index", "ffi.new('int32_t[5]')", (3, 4), "index 4 out of bounds"),
    ("cast", "ffi.new('double *', 2e9)", (1, 2), "outside the range of representable values"),
    ("sum", "ffi.new('int32_t *', 2**31 - 1)", (0, 1), "signed integer overflow"),
]


@pytest.mark.parametrize("name", ["fsw._flight", "fsw._wire", "firmware_sims._simulation"])
@pytest.mark.parametrize(("fault", "buffer", "numbers", "told"), FAULTS)
def test_a_planted_fault_is_caught(name, fault, buffer, numbers, told):
    path = __import__(name, fromlist=["ffi"]).__file__
    program = PROGRAM.format(name=name, path=path, buffer=buffer, numbers=numbers, fault=fault)
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.split() == [str(numbers[0])], done.stderr
    assert done.returncode != 0 and told in done.stderr
