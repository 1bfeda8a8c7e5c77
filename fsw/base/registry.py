"""Loads plug-ins when a name is not found, and holds the tables that they add to.

A plug-in is a module with a `PLUGIN`, of which only `register` is used here.
"""

import importlib
import importlib.util
import os
import pkgutil
import re
import sys
import traceback
import zlib
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from fsw.base.errors import InputError
from fsw.base.first_names import FIRST_NAMES

ENTRY_POINTS = "fsw_hil.plugins"
NAMED = "FSW_HIL_PLUGINS"
"""The environment variable through which child processes get the plug-ins that were named."""
BUILT_IN_PREFIX = "builtin."
"""The prefix that selects a built-in entry, even where a plug-in has taken its name."""
built_in_packages = ["fsw.extras"]
"""The packages whose modules are our own plug-ins. The bench adds its own when it is imported."""
_NAME = re.compile(r"[a-z][a-z0-9_-]{0,39}")

Item = TypeVar("Item")
loaded: dict[str, Any] = {}
"""Each plug-in that has been loaded, by its source."""
failed: dict[str, str] = {}
"""Why a plug-in could not be loaded, by its source."""
notes: list[str] = []
"""One sentence for each built-in name that a plug-in has taken."""
_loading: list[str] = []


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
    _loading.append(source)
    try:
        found = find()
        plugin = getattr(found, "PLUGIN", found)
        if hasattr(plugin, "register"):
            plugin.register()
            loaded[source] = plugin
        elif not loading_built_in():  # some of our extras are wired in by the assembly instead
            raise InputError("it has no PLUGIN")
    except (Exception, SystemExit) as error:
        failed[source] = cause_of(error)
    else:
        del failed[source]
    finally:
        _loading.pop()


def loading_built_in() -> bool:
    """Whether the plug-in that is being registered just now is one of our own."""
    return bool(_loading) and _loading[-1].rpartition(".")[0] in built_in_packages


def absolute(source: str) -> str:
    """The name under which `loaded` holds a plug-in that was named by this file or module."""
    return os.path.abspath(source) if source.endswith(".py") else source  # noqa: PTH100


def is_loaded(source: str) -> bool:
    """Whether this plug-in loads without being named now: it is installed, or was named before."""
    discover(lambda: absolute(source) in loaded)
    return absolute(source) in loaded


def load_named(source: str) -> None:
    """Loads and runs a plug-in, given as a module's name or a .py file. Raises InputError."""
    source = absolute(source)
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


def _named() -> Iterator[tuple[str, Callable[[], Any]]]:
    for source in filter(None, os.environ.get(NAMED, "").split(os.pathsep)):
        yield source, partial(_import, source)


def _candidates() -> Iterator[tuple[str, Callable[[], Any]]]:
    """Yields each plug-in's source and loader: named ones, then built-in, then installed.

    Installed ones come last, so that a built-in name seldom costs a search of the packages.
    """
    yield from _named()
    for package in built_in_packages:
        for module in pkgutil.iter_modules(importlib.import_module(package).__path__):
            if not module.name.startswith("_"):
                yield f"{package}.{module.name}", partial(_import, f"{package}.{module.name}")
    yield from _installed()


def discover(until: Callable[[], bool] = lambda: False) -> None:
    """Loads one plug-in after another, and stops as soon as `until` holds."""
    for source, find in _candidates():
        if until():
            return
        _load(source, find)


class Registry(Mapping[str, Item]):
    """The built-in entries of one kind, and those of any plug-in, by name.

    A plug-in's entry wins over a built-in one whose name the first release did not have.
    """

    def __init__(self, noun: str, entries: Mapping[str, Item]) -> None:
        self.noun, self._entries = noun, dict(entries)
        self._overridable = {name: entries[name] for name in entries.keys() - FIRST_NAMES[noun]}
        """The built-in entries whose names a plug-in may take."""
        self._plugin_sources: dict[str, str] = {}
        """The source of the plug-in behind each entry that is not built in."""

    def __getitem__(self, name: str) -> Item:
        if name.startswith(BUILT_IN_PREFIX):
            discover(lambda: name.removeprefix(BUILT_IN_PREFIX) in self._overridable)
            return self._overridable[name.removeprefix(BUILT_IN_PREFIX)]
        if name not in self._entries:
            discover(lambda: name in self._entries)
        if name in self._overridable:
            for source, find in (*_named(), *_installed()):  # one of them may have this name
                _load(source, find)
        return self._entries[name]

    def __iter__(self) -> Iterator[str]:
        discover()
        displaced = [
            BUILT_IN_PREFIX + name for name in self._overridable if name in self._plugin_sources
        ]
        return iter([*self._entries, *displaced])

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def has_loaded(self, name: str) -> bool:
        """Whether the name is known already. Unlike `in`, it never loads a plug-in."""
        return name in self._entries

    def is_later_built_in(self, name: str) -> bool:
        """Whether the name means a built-in entry that the first release did not have."""
        known = name in self  # it loads any plug-in that might have the name
        return known and name in self._overridable and name not in self._plugin_sources

    def _require_free(self, entries: Mapping[str, Item]) -> None:
        for name, entry in entries.items():
            gives_way = name in self._overridable and name not in self._plugin_sources
            if loading_built_in():
                gives_way = name in self._plugin_sources
            if self._entries.get(name, entry) is not entry and not gives_way:
                raise InputError(f"the {self.noun} '{name}' already exists")
        if odd := [name for name in entries if not _NAME.fullmatch(name)]:
            raise InputError(f"'{odd[0]}' is no name: use lower case, digits, - and _")

    def add_built_in(self, entries: Mapping[str, Item]) -> None:
        """Adds entries of our own. One whose name a plug-in has taken gets the prefix."""
        for name, entry in entries.items():
            self._entries.setdefault(name, entry)
            if name not in FIRST_NAMES[self.noun] or self._entries[name] is not entry:
                self._overridable[name] = entry
        self._note_taken_names()

    def _add_from_plugin(self, entries: Mapping[str, Item]) -> None:
        self._entries |= entries
        self._plugin_sources |= dict.fromkeys(
            entries, _loading[-1] if _loading else "of this program"
        )
        self._note_taken_names()

    def _note_taken_names(self) -> None:
        # A first name may belong to an extra that is not loaded yet. Events can share one.
        first = FIRST_NAMES[self.noun] if self.noun != "event" else ()
        for name in sorted(self._plugin_sources.keys() & {*self._overridable, *first}):
            note = (
                f"the {self.noun} '{name}' is that of the plug-in {self._plugin_sources[name]}; "
                f"the built-in one is '{BUILT_IN_PREFIX}{name}'"
            )
            if note not in notes:
                notes.append(note)


Additions: TypeAlias = Sequence[tuple[Registry[Any], Mapping[str, Any]]]
"""Registries, each with the entries to add to it."""


def add_all(additions: Additions) -> None:
    """Adds every entry, or raises InputError and adds none."""
    for registry, entries in additions:
        registry._require_free(entries)
    for registry, entries in additions:
        (registry.add_built_in if loading_built_in() else registry._add_from_plugin)(entries)


def require_subclass(name: str, kind: object, base: type) -> None:
    """Raises InputError, under `name`, unless `kind` is a subclass of `base` that can be made."""
    if not (isinstance(kind, type) and issubclass(kind, base)):
        raise InputError(f"{name}: {kind!r} is no subclass of {base.__name__}")
    if missing := sorted(getattr(kind, "__abstractmethods__", ())):
        raise InputError(f"{name}: {kind.__name__} lacks {', '.join(missing)}")


def failures() -> str:
    """A line for each plug-in that failed to load, to append to an "unknown name" message."""
    return "".join(
        f"\nplug-in {source} failed to load: {cause}" for source, cause in failed.items()
    )
