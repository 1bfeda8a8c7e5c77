"""Runs a page's blocks in order, as a reader would: in one shell, in a clean folder."""

import difflib
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from tools.docs_check.names import ROOT, Problem
from tools.docs_check.pages import Command, Page

_COPIED = ("csrc", "examples")
_TIMEOUT_S = 600


def steps_of(page: Page) -> Iterator[Command]:
    for block in page.blocks:
        write = f"printf %s {shlex.quote(block.text)} >"
        if "not run" in block.marks:
            continue
        if "save as" in block.marks:
            yield Command(block.line, f"{write} {block.marks['save as']}")
        elif block.language == "python":
            runner = "pytest -q" if "def test_" in block.text else "python"
            file = f"line_{block.line}.py"
            yield Command(block.line, f"{write} {file} && {runner} {file}")
        else:
            yield from block.commands()


def _script(steps: list[Command], notes: Path) -> Iterator[str]:
    for number, step in enumerate(steps):
        note = shlex.quote(str(notes / str(number)))
        yield f"{{ {step.text}\n}} >{note}.out 2>{note}.err </dev/null"
        yield f"status=$?; echo $status >{note}.status; [ $status = {step.status} ] || exit"
        # A reader would see a server start, however busy the machine.
        if link := re.search(r"--pty (\S+).*&", step.text):
            yield f"for _ in $(seq 300); do [ -e {link[1]} ] || sleep 0.1; done"


def _environment(scratch: Path) -> dict[str, str]:
    site = str(scratch / "site")
    return os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        # A page's `pip install` must not change the environment that the other pages share.
        "PYTHONPATH": os.pathsep.join(filter(None, [site, os.environ.get("PYTHONPATH")])),
        "PIP_TARGET": site,
        "PIP_NO_DEPS": "1",
        "PIP_NO_INDEX": "1",
        "PIP_NO_BUILD_ISOLATION": "0",  # pip reads this one backwards
    }


def _problem(step: Command, note: Path) -> str | None:
    printed, said = (note.with_suffix(suffix).read_text() for suffix in (".out", ".err"))
    if not note.with_suffix(".status").exists():
        return f"did not end: {step.text}\n{said}"
    status = int(note.with_suffix(".status").read_text())
    if status != step.status:
        return f"status {status}, not {step.status}: {step.text}\n{printed[-2000:]}{said[-2000:]}"
    lines = [line.rstrip() for line in printed.splitlines()]
    if step.output and lines != step.output:
        changes = difflib.unified_diff(step.output, lines, "shown", "printed", lineterm="")
        return "\n".join([f"prints something else: {step.text}", *changes])
    return None


def problems(page: Page) -> Iterator[Problem]:
    if not (steps := list(steps_of(page))):
        return
    with tempfile.TemporaryDirectory(prefix="docs-", ignore_cleanup_errors=True) as temporary:
        scratch = Path(temporary)
        for name in _COPIED:
            shutil.copytree(ROOT / name, scratch / "work" / name)
        (scratch / "work/.venv").symlink_to(sys.prefix)
        script = scratch / "script"
        script.write_text("\n".join(_script(steps, scratch)))
        shell = subprocess.Popen(
            ["bash", script], cwd=scratch / "work", env=_environment(scratch), process_group=0
        )
        try:
            with suppress(subprocess.TimeoutExpired):
                shell.wait(_TIMEOUT_S)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGTERM)  # the page's servers
            shell.wait()
        for number, step in enumerate(steps):
            if not (scratch / f"{number}.out").exists():
                yield step.line, f"the shell did not get as far as: {step.text}"
                return
            if why := _problem(step, scratch / str(number)):
                yield step.line, why
                if why.startswith(("status", "did not")):
                    return
