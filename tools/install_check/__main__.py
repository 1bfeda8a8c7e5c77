"""Installs the working tree three ways, with only its declared dependencies, and flies each."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tools.install_check import contents, fence

ROOT = Path(__file__).resolve().parents[2]
_CLEAN = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHON", "FSW_HIL", "GIT_"))}
_SHORT = ("--set", "duration_s=20", "--set", "checks={ticked={counter='frames_ok', min=1}}")
_FORBIDDEN = """
import socket, sys
for attempt in (lambda: socket.getaddrinfo("127.0.0.1", 0), lambda: open(sys.argv[1])):
    try:
        attempt()
    except PermissionError:
        print("refused")
"""


def call(*words: str | Path, cwd: Path, env: dict[str, str] = _CLEAN) -> str:
    done = subprocess.run(words, cwd=cwd, env=env, capture_output=True, text=True)
    if done.returncode:
        sys.exit(
            f"{' '.join(map(str, words))}: status {done.returncode}\n{done.stdout}{done.stderr}"
        )
    return done.stdout


def snapshot(source: Path) -> list[str]:
    """Commits the working tree, less what git ignores, to a new repository. Returns its files."""
    call("git", "init", "--quiet", source, cwd=source.parent)
    git = ("git", f"--git-dir={source}/.git", f"--work-tree={ROOT}")
    call(*git, "add", "--all", cwd=ROOT)
    who = (
        "-c",
        "user.name=check",
        "-c",
        "user.email=check@localhost",
        "-c",
        "commit.gpgsign=false",
    )
    call(*git, *who, "commit", "--quiet", "--no-verify", "--message", "Snapshot", cwd=ROOT)
    call("git", "reset", "--quiet", "--hard", cwd=source)
    return call("git", "ls-files", "-z", cwd=source).split("\0")[:-1]


class Trial:
    """A fresh environment, in which the project's commands run behind the fence."""

    def __init__(self, folder: Path, source: Path) -> None:
        self._folder, self._bin = folder, folder / "venv/bin"
        self._record = folder / "refused.txt"
        self._fenced = _CLEAN | {
            fence.RECORD: str(self._record),
            fence.FOLDERS: os.pathsep.join(map(str, (ROOT, source))),
            "XDG_CACHE_HOME": str(folder / "cache"),
        }
        call(sys.executable, "-m", "venv", "venv", cwd=folder)
        needs = tomllib.loads((source / "pyproject.toml").read_text())["project"]["dependencies"]
        self._pip("install", "--no-compile", *needs)
        (self._site,) = folder.glob("venv/lib/python*/site-packages")
        shutil.copy(fence.__file__, self._site / "fence.py")
        (self._site / "fence.pth").write_text("import fence\n")
        if self.run("python", "-c", _FORBIDDEN, ROOT / "setup.py").split() != ["refused"] * 2:
            sys.exit("the fence lets the network or the checkout through")
        self._record.unlink()

    def _pip(self, *words: str | Path) -> None:
        call(self._bin / "pip", "--quiet", *words, cwd=self._folder)

    def run(self, program: str, *words: str | Path) -> str:
        return call(self._bin / program, *words, cwd=self._folder, env=self._fenced)

    def install(self, what: str | Path) -> None:
        self._pip("uninstall", "--yes", "fsw-hil")
        self._pip("install", "--no-cache-dir", what)
        where = "import firmware_sims as s, fsw, hil; print(s.__file__, fsw.__file__, hil.__file__)"
        for file in self.run("python", "-c", where).split():
            if not Path(file).is_relative_to(self._site):
                sys.exit(f"{file} was imported, and not what was installed")

    def fly(self, *words: str | Path) -> str:
        """Returns the digest. A run that does not pass ends the check."""
        digest = json.loads(self.run("hil", "run", "acquire", "--json", *words))["digest"]
        if self._record.exists():
            sys.exit(f"it reached for the network or the sources:\n{self._record.read_text()}")
        return str(digest)


def build(source: Path, dist: Path) -> tuple[Path, Path]:
    call(sys.executable, "-m", "build", "--outdir", dist, source, cwd=dist.parent)
    (wheel,), (sdist,) = dist.glob("*.whl"), dist.glob("*.tar.gz")
    call(sys.executable, "-m", "twine", "check", "--strict", wheel, sdist, cwd=dist)
    return wheel, sdist


def main(folder: Path) -> None:
    started = time.monotonic()

    def passed(what: str) -> None:
        print(f"{time.monotonic() - started:4.0f} s  {what}", flush=True)

    source = folder / "source"
    tracked = snapshot(source)
    with ThreadPoolExecutor() as pool:
        building = pool.submit(build, source, folder / "dist")
        trial = Trial(folder, source)
        wheel, sdist = building.result()
    if problems := list(contents.problems(tracked, wheel, sdist)):
        sys.exit("\n".join(problems))
    passed(f"{wheel.name} and {sdist.name} hold what they should")

    trial.install(wheel)
    trial.fly("--out", "whole")
    if "<svg" not in (folder / "whole/report.html").read_text():
        sys.exit("the report has no plot")
    digest = trial.fly(*_SHORT, "--no-report")
    trial.run("hil", "list")  # loads every scenario and built-in plug-in
    trial.run("hil", "new", "wheels")
    trial.run("hil", "export", "whole", "--pulses", "pulses.csv")
    passed("from the wheel, `hil run acquire` passes offline")

    for name, what, link in (
        ("sdist", sdist, "zmq"),
        ("git URL", f"git+{source.as_uri()}", "serial"),
    ):
        trial.install(what)
        if trial.fly(*_SHORT, "--no-report", "--link", link) != digest:
            sys.exit(f"from the {name}, a run differs from the wheel's")
        passed(f"from the {name}, its first 20 s over {link} give the wheel's digest")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(prefix="install-check-") as temporary:
        main(Path(temporary).resolve())
