"""A flight task that a plug-in adds. docs/bench/extending.md is its manual."""

from abc import ABC, abstractmethod
from typing import ClassVar, Generic, TypeVar

from fsw.config.tasks import TaskSettings
from fsw.extension.flight import Flight

Table = TypeVar("Table", bound=TaskSettings)


class Task(ABC, Generic[Table]):
    """The base of an added task. The executive calls `step` at the rate in its table."""

    settings: ClassVar[type[TaskSettings]] = TaskSettings
    controls: ClassVar[bool] = False
    """Whether it takes the place of the built-in modes and control law."""
    estimates: ClassVar[bool] = False
    """Whether it takes the place of the built-in estimators."""

    def __init__(self, table: Table, flight: Flight) -> None:
        self.table, self.flight = table, flight

    @abstractmethod
    def step(self, now_ns: int) -> None: ...
