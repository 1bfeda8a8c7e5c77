"""Finds the files that a user's program or plug-in is made of, by reading it and not running it."""

import ast
import hashlib
import importlib.util
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from importlib.machinery import PathFinder
from itertools import pairwise
from pathlib import Path

_OURS = frozenset(("fsw", "firmware_sims", "hil"))
_CODE_SUFFIXES = (".py", ".so")
_INSTALLED = frozenset(("site-packages", "dist-packages"))
_MAX_SCRIPT_BYTES = 1 << 20
_SHELL_WORD = re.compile(r"[\w./+-]+")
_PYTHON = re.compile(r"python[\d.]*")
_LOCATE = """
import importlib.util, sys
for spec in filter(None, map(importlib.util.find_spec, sys.argv[1:])):
    print(*(spec.submodule_search_locations or [spec.origin]), sep="\\n")
"""


def is_file(path: str | Path) -> bool:
    """Whether it is a regular file. Unlike Path.is_file, it takes any text and never raises."""
    return os.path.isfile(path)  # noqa: PTH113


def digest_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError:
        return "unreadable"


def _script(path: Path) -> bytes:
    """The content of a Python file or of one that starts with #!, and otherwise nothing."""
    with suppress(OSError), path.open("rb") as file:
        if path.suffix == ".py" or file.peek(2).startswith(b"#!"):
            return file.read(_MAX_SCRIPT_BYTES)
    return b""


def _interpreter(script: bytes) -> str | None:
    """The Python that a script's first line asks for, if it asks for one."""
    words = _SHELL_WORD.findall(script.partition(b"\n")[0].decode(errors="replace"))
    return next((word for word in words if _PYTHON.fullmatch(Path(word).name)), None)


def _places(name: str, folder: Path | None) -> list[Path]:
    """A top-level module's file, or a package's folders. `folder` is searched first."""
    beside = PathFinder.find_spec(name, [str(folder)]) if folder else None
    spec = beside if beside and beside.origin else None
    with suppress(ImportError, ValueError):
        spec = spec or importlib.util.find_spec(name)
    if not (spec := spec or beside):
        return []
    return [Path(one) for one in spec.submodule_search_locations or [spec.origin or ""] if one]


@cache
def _places_for(python: str, names: tuple[str, ...]) -> list[Path]:
    """Where another environment's Python finds these top-level modules."""
    with suppress(OSError, subprocess.TimeoutExpired):
        words = [python, "-P", "-c", _LOCATE, *names]
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, timeout=30)
        return [Path(os.fsdecode(line)) for line in done.stdout.splitlines()]
    return []


@cache
def _distributions() -> dict[str, list[str]]:
    from importlib.metadata import packages_distributions

    return dict(packages_distributions())


def _release_of(distribution: str) -> str:
    """An installed library's version, and a digest of its files' hashes as pip recorded them."""
    from importlib.metadata import distribution as find

    found = find(distribution)
    record = (found.read_text("RECORD") or "").splitlines()
    code = sorted(line for line in record if line.partition(",")[0].endswith(_CODE_SUFFIXES))
    return f"{found.version} {hashlib.sha256(repr(code).encode()).hexdigest()[:8]}"


@lru_cache(maxsize=1024)
def _references(source: str | bytes) -> tuple[set[str], list[str]]:
    """The top-level modules that Python source imports, and its strings that may name a file."""
    modules, texts = set[str](), set[str]()
    with suppress(SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                modules |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and node.module and not node.level:
                modules.add(node.module.partition(".")[0])
            elif isinstance(node, ast.Constant) and isinstance(node.value, str):
                texts.add(node.value)
    return modules, sorted(text for text in texts if "\n" not in text)


class Sources:
    """Gathers code files, what they import however deep, and the data files that they name."""

    def __init__(self) -> None:
        self.code: dict[Path, str] = {}
        """A name for each file of code, which does not depend on where its tree lies."""
        self.data: set[Path] = set()
        """The files beside the code, or in the working folder, whose names it holds as text."""
        self._libraries: set[str] = set()

    def library_versions(self) -> dict[str, str]:
        """The release of each installed library that the code imports. Their files are not read."""
        found = (one for name in self._libraries for one in _distributions().get(name, ()))
        return {one: _release_of(one) for one in sorted(found)}

    def add_module(self, name: str, folder: Path | None = None) -> None:
        """Adds a module. For one in a package, it adds the whole package."""
        for place in _places(name.partition(".")[0], folder):
            self._add_place(place)

    def add_command(self, words: Sequence[str]) -> None:
        """Adds a command's program, and the scripts and modules among its arguments."""
        program = shutil.which(words[0]) or words[0]
        python = next((word for word in words if _PYTHON.fullmatch(Path(word).name)), None)
        if python != words[0]:
            self.add_file(Path(program), _interpreter(_script(Path(program))))
        for before, word in pairwise(words):
            if python and before == "-m":
                self.add_module(word, Path.cwd())
                self._add_imports([word.partition(".")[0]], Path.cwd(), python)
            elif python and before == "-c":
                self._read_python(word, Path.cwd(), python)
            elif before == "-c":
                self._read_shell(word, Path.cwd())
            elif is_file(word):
                self.add_file(Path(word), python)
            elif is_file(value := word.partition("=")[2]):
                self.data.add(Path(value).resolve())

    def add_file(self, path: Path, python: str | None = None, name: str = "") -> None:
        """Adds a file of code. `python` is the interpreter that runs it, if not this one."""
        if not is_file(path) or (path := path.resolve()) in self.code:
            return
        self.code[path], script = name or path.name, _script(path)
        if path.suffix == ".py" or _interpreter(script):
            self._read_python(script, path.parent, python)
        else:
            self._read_shell(script.decode(errors="replace"), path.parent)

    def _add_place(self, place: Path) -> None:
        for path in sorted(place.rglob("*")) if place.is_dir() else [place]:
            if path.suffix in _CODE_SUFFIXES:
                self.add_file(path, name=str(path.relative_to(place.parent)))

    def _add_imports(self, names: Iterable[str], folder: Path, python: str | None) -> None:
        """Adds the modules that a file imports, or that a build's own `python` starts from."""
        wanted = tuple(sorted({*names} - sys.stdlib_module_names))
        if python and python != sys.executable and wanted:
            # It may be another checkout of fsw, or any package that is installed only there.
            for place in _places_for(python, wanted):
                if place.stem in _OURS or place.stem not in _distributions():
                    self._add_place(place)
        for name in sorted({*wanted} - _OURS):
            for place in _places(name, folder):
                if _INSTALLED.isdisjoint(place.parts):
                    self._add_place(place)
                else:
                    self._libraries.add(name)

    def _read_python(self, source: str | bytes, folder: Path, python: str | None) -> None:
        modules, texts = _references(source)
        self._add_imports(modules, folder, python)
        for text in texts:
            if text.isidentifier():  # as importlib.import_module takes it
                self.add_file(folder / f"{text}.py")
            for path in filter(is_file, (folder / text, Path(text))):
                if path.suffix in _CODE_SUFFIXES:
                    self.add_file(path)
                elif path.suffix not in ("", ".log"):
                    self.data.add(path.resolve())

    def _read_shell(self, text: str, folder: Path) -> None:
        """Adds the programs that a shell script starts by their paths."""
        for word in _SHELL_WORD.findall(re.sub(r"(?m)^\s*#.*", "", text)):
            # A leading slash may be all that is left of "$(dirname "$0")/".
            for path in filter(is_file, (Path(word), folder / word.lstrip("/"))):
                if path.suffix in _CODE_SUFFIXES or os.access(path, os.X_OK):
                    self.add_file(path, _interpreter(_script(path)))
