"""The cffi extensions. Their declarations are read from the kernels' own headers."""

import re
from pathlib import Path

from cffi import FFI

# No fused multiply-add, so that a result does not depend on the processor that it was built for.
FLAGS = ["-std=c11", "-O2", "-ffp-contract=off", "-fno-math-errno", "-fvisibility=hidden"]
SOURCE = Path("csrc")
FOLDERS = {
    "fsw._flight": ("flight", "common"),
    "fsw._wire": ("wire",),
    "firmware_sims._simulation": ("sim", "common", "wire"),
}
"""By extension: its own folder, and then those that it uses."""
# cffi gives up the interpreter's lock round each call, which costs more than most kernels do.
KEEP_THE_LOCK = """
#undef Py_BEGIN_ALLOW_THREADS
#undef Py_END_ALLOW_THREADS
#undef _cffi_restore_errno
#undef _cffi_save_errno
#define Py_BEGIN_ALLOW_THREADS {
#define Py_END_ALLOW_THREADS }
#define _cffi_restore_errno()
#define _cffi_save_errno()
"""


def _declare(header: Path, seen: set[Path]) -> str:
    """A header's declarations, after those of the headers that it includes."""
    if header in seen:
        return ""
    seen.add(header)
    text = header.read_text()
    included = [_declare(SOURCE / name, seen) for name in re.findall(r'#include "(.+)"', text)]
    # cffi takes numeric macros, and no other directive.
    return "".join(included) + re.sub(r"^#(?!define \w+ \d).*", "", text, flags=re.MULTILINE)


def sources(module: str) -> list[Path]:
    return sorted(path for name in FOLDERS[module] for path in (SOURCE / name).glob("*.c"))


def extension(module: str) -> FFI:
    folder = FOLDERS[module][0]
    headers = sorted((SOURCE / folder).glob("*.h"))
    seen: set[Path] = set()
    builder = FFI()
    builder.cdef("".join(_declare(header, seen) for header in headers))
    builder.set_source(
        module,
        KEEP_THE_LOCK + "".join(f'#include "{folder}/{header.name}"\n' for header in headers),
        sources=[str(path) for path in sources(module)],
        depends=[str(path) for path in SOURCE.glob("*/*.h")],
        include_dirs=[str(SOURCE)],
        libraries=["m"],
        extra_compile_args=FLAGS,
    )
    return builder


flight = extension("fsw._flight")
wire = extension("fsw._wire")
simulation = extension("firmware_sims._simulation")
