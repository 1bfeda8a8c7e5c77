"""A flight task that a plug-in adds. docs/extending.md is its manual."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Generic, TypeVar

from pydantic import Field, SerializeAsAny, ValidatorFunctionWrapHandler, WrapValidator

from fsw.plugins import Registry
from fsw.settings import KeyedError, Settings, suggest, validate_below

if TYPE_CHECKING:
    from fsw.tasks.flight import Flight


class TaskSettings(Settings):
    rate_hz: Annotated[float, Field(ge=0.01, le=10_000)] = 10.0
    """It runs every whole number of ticks."""


Table = TypeVar("Table", bound=TaskSettings)


class Task(ABC, Generic[Table]):
    settings: ClassVar[type[TaskSettings]] = TaskSettings
    controls: ClassVar[bool] = False
    """Whether it takes the place of the built-in modes and control law."""
    estimates: ClassVar[bool] = False
    """Whether it takes the place of the built-in estimators."""

    def __init__(self, table: Table, flight: "Flight") -> None:
        self.table, self.flight = table, flight

    @abstractmethod
    def step(self, now_ns: int) -> None: ...


TASKS: Registry[type[Task[Any]]] = Registry("task", {})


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
