"""The bench. The names below are the project's whole public Python API; see docs/commands.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fsw import __version__
from fsw.errors import BenchError, InputError, LinkError

if TYPE_CHECKING:
    from hil.export import export_csv
    from hil.runner import run
    from hil.scenario_files import list_scenarios, load_scenario, scenario_text

__all__ = [
    "BenchError",
    "InputError",
    "LinkError",
    "__version__",
    "export_csv",
    "list_scenarios",
    "load_scenario",
    "run",
    "scenario_text",
]

# Imported on first use, so that `hil --help` need not wait for NumPy.
_HOMES = {
    "export_csv": "hil.export",
    "list_scenarios": "hil.scenario_files",
    "load_scenario": "hil.scenario_files",
    "run": "hil.runner",
    "scenario_text": "hil.scenario_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'hil' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
