"""Finds plug-ins when a name is missed, and holds the tables that they add to.

A plug-in is a module with a `PLUGIN` (hil/plugin.py), of which only `register` is used here.
"""

import importlib
import importlib.util
import os
import pkgutil
import sys
import traceback
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

from fsw.base.errors import InputError

ENTRY_POINTS = "fsw_hil.plugins"
NAMED = "FSW_HIL_PLUGINS"
"""The environment variable through which child processes get the plug-ins that were named."""
_BUILT_IN = "hil.extras"

Item = TypeVar("Item")
loaded: dict[str, Any] = {}
failed: dict[str, str] = {}
"""Both by source: the Plugin, or why there is none."""


def cause_of(error: BaseException) -> str:
    frames = traceback.extract_tb(error.__traceback__)
    own = [f for f in frames if not f.filename.startswith(("<", str(Path(__file__).parents[1])))]
    own = [frame for frame in own if "importlib" not in frame.filename]
    where = (
        f" ({own[-1].filename}, line {own[-1].lineno})"
        if own and not isinstance(error, InputError)
        else ""
    )
    return f"{type(error).__name__}: {error}{where}"


def _import(source: str) -> Any:
    if not source.endswith(".py"):
        return importlib.import_module(source)
    # Pickle finds classes by this name, so two files of one stem must not share it.
    name = f"fsw_hil_plugin_{zlib.crc32(os.fsencode(source)):08x}"
    spec = importlib.util.spec_from_file_location(name, source)
    assert spec and spec.loader
    sys.modules[name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _load(source: str, find: Callable[[], Any]) -> None:
    if source in loaded or source in failed:
        return
    failed[source] = "it is still being loaded"
    try:
        found = find()
        plugin = getattr(found, "PLUGIN", found)
        if not hasattr(plugin, "register"):
            raise InputError("it has no PLUGIN")
        plugin.register()
    except (Exception, SystemExit) as error:
        failed[source] = cause_of(error)
    else:
        loaded[source] = plugin
        del failed[source]


def _absolute(source: str) -> str:
    return os.path.abspath(source) if source.endswith(".py") else source  # noqa: PTH100


def is_loaded(source: str) -> bool:
    """Whether it is installed, or has been named already."""
    discover(lambda: _absolute(source) in loaded)
    return _absolute(source) in loaded


def load_named(source: str) -> None:
    """A module's name, or a file that ends in .py. Its code runs. Raises InputError."""
    source = _absolute(source)
    failed.pop(source, None)  # it may have been mended
    _load(source, partial(_import, source))
    if source in failed:
        raise InputError(f"plug-in {source} failed to load: {failed.pop(source)}")
    if source not in (named := os.environ.get(NAMED, "").split(os.pathsep)):
        os.environ[NAMED] = os.pathsep.join([*filter(None, named), source])


@cache
def _installed() -> list[tuple[str, Callable[[], Any]]]:
    from importlib.metadata import entry_points

    return [(point.value, point.load) for point in entry_points(group=ENTRY_POINTS)]


def _candidates() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Ours first, so that a built-in name never costs a search of the installed packages."""
    ours = pkgutil.iter_modules(importlib.import_module(_BUILT_IN).__path__, f"{_BUILT_IN}.")
    names = [one.name for one in ours if not one.name.rpartition(".")[2].startswith("_")]
    for source in (*names, *filter(None, os.environ.get(NAMED, "").split(os.pathsep))):
        yield source, partial(_import, source)
    yield from _installed()


def discover(until: Callable[[], bool] = lambda: False) -> None:
    for source, find in _candidates():
        if until():
            return
        _load(source, find)


class Registry(Mapping[str, Item]):
    """The core's own entries, and those of any plug-in."""

    def __init__(self, noun: str, entries: Mapping[str, Item]) -> None:
        self.noun, self._entries = noun, dict(entries)

    def __getitem__(self, name: str) -> Item:
        if name not in self._entries:
            discover(lambda: name in self._entries)
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        discover()
        return iter(list(self._entries))

    def __len__(self) -> int:
        discover()
        return len(self._entries)

    def require_free(self, entries: Mapping[str, Item]) -> None:
        for name, entry in entries.items():
            if self._entries.get(name, entry) is not entry:
                raise InputError(f"the {self.noun} '{name}' already exists")

    def add(self, entries: Mapping[str, Item]) -> None:
        self._entries |= entries


def failures() -> str:
    """For a message about a name that is not known."""
    return "".join(
        f"\nplug-in {source} failed to load: {cause}" for source, cause in failed.items()
    )
