"""Lists the plug-ins, and what each one adds."""

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from fsw.base import registry
from fsw.extension.api import FlightPlugin


def list_plugins(*, load: Iterable[str] = ()) -> list[dict[str, Any]]:
    """Lists the plug-ins. Each entry has `source`, and either `error` or the names that it adds.

    It first loads the files or modules in `load`, for the rest of the process. Raises InputError.
    """
    for source in load:
        registry.load_named(source)
    registry.discover()
    return [
        *(
            {"source": source}
            | {part.name: list(getattr(plugin, part.name)) for part in fields(plugin)}
            for source, plugin in registry.loaded.items()
            if not isinstance(plugin, FlightPlugin)  # the bench half's entry lists all that it adds
        ),
        *({"source": source, "error": cause} for source, cause in registry.failed.items()),
    ]
