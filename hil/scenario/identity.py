"""What decides a run besides its scenario's text: plug-ins, named files, the build, the bench."""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import firmware_sims
from fsw.base import registry
from hil.builds.build import Build, versions
from hil.builds.sources import Sources, digest_of, is_file
from hil.scenario.model import Scenario
from hil.scenario.orbit_forms import file_named

_NEVER_FILES = frozenset(("name", "description", "protocol", "checks", "key", "kind"))
_first_digests: dict[Path, str] = {}
"""Each file of plug-in code as this process first saw it, and so as it has it loaded."""


@dataclass(frozen=True)
class Inputs:
    """Digests of what a scenario depends on, by names that are the same wherever its folder is."""

    files: dict[str, str]
    """The plug-ins' code, and the files that the scenario names."""
    data: dict[str, str]
    """The files that the plug-ins' code names. A plug-in may write these, and not read them."""
    libraries: dict[str, str]
    """The version of each installed library that the plug-ins import."""
    outdated: bool
    """Whether a plug-in was edited after this process loaded it, so that only a new one has it."""


def _named_digests(kind: str, files: Iterable[tuple[Path, str]]) -> dict[str, str]:
    """Each file's digest, under `kind` and its name. Files of one name get one digest together."""
    groups: dict[str, list[str]] = {}
    for path, name in files:
        groups.setdefault(f"{kind} {name}", []).append(digest_of(path))
    return {
        name: hashlib.sha256(" ".join(sorted(digests)).encode()).hexdigest()
        for name, digests in sorted(groups.items())
    }


def _words(value: Any) -> Iterator[str]:
    """Every key and text in a tree of tables and lists."""
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping):
        yield from _words([*value, *value.values()])
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _words(part)


def _named_files(value: Any) -> Iterator[Path]:
    """Each text that is a file's name, so that a plug-in's keys count as the built-in ones do."""
    if isinstance(value, str) and is_file(value):
        yield Path(value)
    elif isinstance(value, Mapping):
        yield from _named_files([part for key, part in value.items() if key not in _NEVER_FILES])
    elif isinstance(value, list | tuple):
        for part in value:
            yield from _named_files(part)


def _plugins_used(words: set[str]) -> Iterator[str]:
    """The sources of the loaded plug-ins that add one of these names.

    One that adds no name at all can only be there to alter something else, so it counts too.
    """
    for source, plugin in registry.loaded.items():
        parts = getattr(plugin, "__dict__", {}).values()
        added = {name for part in parts if isinstance(part, Mapping) for name in part}
        built_in = source.rpartition(".")[0] in registry.built_in_packages
        if not built_in and (added & words or not added):
            yield source


def inputs_of(scenario: Scenario, written: Mapping[str, Any]) -> Inputs:
    """What a validated scenario depends on. `written` is its table, which has the plug-ins."""
    tables = [scenario.model_dump(mode="json"), written.get("dispersions", {})]
    sources = Sources()
    for source in (*written.get("plugins", ()), *_plugins_used({*_words(tables)})):
        if source.endswith(".py"):
            sources.add_file(Path(source))
        else:
            sources.add_module(source.partition(":")[0])
    now = {path: digest_of(path) for path in sources.code}
    edited = [path for path, one in now.items() if _first_digests.setdefault(path, one) != one]
    named = {path.resolve() for path in _named_files([tables, file_named(written)])}
    return Inputs(
        files=_named_digests("plug-in file", sources.code.items())
        | _named_digests("file", ((path, path.name) for path in named)),
        data=_named_digests("plug-in data", ((path, path.name) for path in sources.data - named)),
        libraries={f"version of {name}": one for name, one in sources.library_versions().items()},
        outdated=bool(edited),
    )


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


@cache
def _installation() -> str:
    folders = (Path(__file__).parents[1], Path(firmware_sims.__file__).parent)
    files = [path for folder in folders for path in sorted(folder.rglob("*"))]
    digests = [digest_of(path) for path in files if path.suffix in (".py", ".so", ".csv")]
    return _digest([digests, Build().identity()["sha256"]])


def code_of(build: Build) -> dict[str, str]:
    """Digests of the bench and of the build, which a worker must share. No path is in them."""
    identity, sources = build.identity(), Sources()
    if build.command:
        sources.add_command(build.command)
    flight = _digest([identity["sha256"], sorted(map(digest_of, sources.code))])
    return (
        {"fsw-hil installation": _installation()}
        | ({"flight build": flight} if build.command else {})
        | ({"flight build's kernels": identity["kernels_sha256"]} if build.kernels else {})
    )


def software_of(build: Build) -> dict[str, str]:
    """All of `code_of`, with the build's command, its data files and the libraries' versions."""
    sources = Sources()
    if build.command:
        sources.add_command(build.command)
    used = [*sorted(map(digest_of, sources.data)), *sources.library_versions().items()]
    return {
        "--build command": _digest(build.name),
        **code_of(build),
        **({"flight build's data or library": _digest(used)} if used else {}),
        "set of library versions": _digest(versions() | {"scipy": version("scipy")}),
    }
