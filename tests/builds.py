"""Flight kernels with deliberate changes."""

import shutil

import hil
from tests.support import ROOT


def edited_kernels(folder, *edits, cflags="-O0"):
    """Each edit is a file under csrc, a text that it holds, and what to put in its place."""
    source = shutil.copytree(ROOT / "csrc", folder / "csrc")
    for name, old, new in edits:
        text = (source / name).read_text()
        assert old in text, f"{name} no longer holds {old}"
        (source / name).write_text(text.replace(old, new))
    return hil.build_kernels(source, folder / "kernels.so", cflags)
