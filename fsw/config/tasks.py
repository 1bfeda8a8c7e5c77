"""The table `tasks`: the settings of each flight task that a plug-in adds."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Protocol

from pydantic import Field, SerializeAsAny, ValidatorFunctionWrapHandler, WrapValidator

from fsw.base.first_names import FIRST_NAMES
from fsw.base.registry import Registry
from fsw.inputs.settings import KeyedError, Settings, suggest, validate_below


class TaskSettings(Settings):
    """The base of an added task's own table of settings."""

    rate_hz: Annotated[float, Field(ge=0.01, le=10_000)] = 10.0
    """How often the task runs. The period is rounded to a whole number of ticks."""


class TaskKind(Protocol):
    """What the flight table needs to know of a plug-in's task class."""

    @property
    def settings(self) -> type[TaskSettings]:
        """The model of the task's own table."""

    @property
    def controls(self) -> bool:
        """Whether the task takes the place of the built-in modes and control law."""

    @property
    def estimates(self) -> bool:
        """Whether the task takes the place of the built-in estimators."""

    def __call__(self, table: Any, flight: Any) -> Any:
        """Makes the task."""


TASKS: Registry[TaskKind] = Registry("task", {})
"""The classes of the tasks that plug-ins add, by name."""
TASK_EVENTS: dict[TaskKind, frozenset[str]] = {}
"""For each task that is not built in, the events that its plug-in declares."""


def _by_name(tables: Any, _handler: ValidatorFunctionWrapHandler) -> dict[str, TaskSettings]:
    if not isinstance(tables, dict):
        raise ValueError("expected a table for each task")
    for name in tables:
        if name not in TASKS:
            raise KeyedError(name, f"no such task; {suggest(name, TASKS)}")
    for role in ("controls", "estimates"):
        if len(names := [name for name in tables if getattr(TASKS[name], role)]) > 1:
            raise ValueError(f"only one task that {role} can be used, not {' and '.join(names)}")
    return {
        name: validate_below(name, TASKS[name].settings, table) for name, table in tables.items()
    }


TaskTables = Annotated[dict[str, SerializeAsAny[TaskSettings]], WrapValidator(_by_name)]


def has_controller(tasks: Mapping[str, TaskSettings]) -> bool:
    return any(TASKS[name].controls for name in tasks)


def taken_events(tasks: Iterable[str]) -> frozenset[str]:
    """The event names that belong to these tasks' plug-ins, even if they are also built in."""
    declared = (TASK_EVENTS.get(TASKS[name], frozenset()) for name in tasks)
    return frozenset().union(*declared) - FIRST_NAMES["event"]
