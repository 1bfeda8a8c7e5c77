"""Validated settings: the base model, its value types, and errors that name the key."""

import difflib
import math
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from fsw.base import registry
from fsw.base.errors import InputError
from fsw.base.limits import MAX_NUMBER
from fsw.maths import euler
from fsw.maths.rotation import Quat, Vec


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else all of them."""
    known = sorted(choices)
    folded = {choice.lower(): choice for choice in known}
    close = [folded[one] for one in difflib.get_close_matches(word[:100].lower(), folded, n=1)]
    hint = f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known) or 'none'}"
    if isinstance(choices, registry.Registry):
        hint += registry.failures() or ("" if close else "; or load its plug-in with --plugin")
    return hint


class KeyedError(ValueError):
    """Raised in a validator, to name a key below the table being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


def _check_version(model: type[BaseModel], table: Any) -> None:
    """Refuses a `format_version` that is malformed, or newer than the model's default one."""
    if isinstance(table, dict) and "format_version" in table.keys() & model.model_fields.keys():
        version, newest = table["format_version"], model.model_fields["format_version"].default
        if type(version) is not int:
            problem = f"should be a whole number with no quotes, not {version!r:.30}"
            raise KeyedError("format_version", problem)
        if not 1 <= version <= newest:
            problem = f"version {version!r:.30} is not known; this release reads up to {newest}"
            raise KeyedError("format_version", problem)


def require_version(model: type[BaseModel], table: Any, source: str) -> None:
    """Checks only `format_version`, for a caller that acts on a table before it is validated."""
    try:
        _check_version(model, table)
    except KeyedError as error:
        raise InputError(f"{source}: {error.key}: {error}") from None


class Settings(BaseModel):
    """The base of every table of settings: strictly typed, frozen, and with no unknown keys."""

    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        _check_version(cls, table)  # first, since a newer format may well have newer keys
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise KeyedError(key, f"unknown key; {suggest(key, cls.model_fields)}")
        return table


def as_tuple(length: int, what: str = "numbers") -> BeforeValidator:
    def convert(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or len(value) != length:
            raise ValueError(f"expected a list of {length} {what}, not {value!r:.100}")
        return tuple(value)

    return BeforeValidator(convert)


def _normalised(what: str) -> Callable[[tuple[float, ...]], tuple[float, ...]]:
    def normalise(value: tuple[float, ...]) -> tuple[float, ...]:
        length = math.hypot(*value)
        if not 1e-6 < length < 1e12:
            size = "zero" if length < 1 else "no usable"
            raise ValueError(f"{list(value)} has {size} length, so it is no {what}")
        # A unit value is left alone, so that writing and reading it back changes no bit.
        return value if abs(length - 1) < 1e-14 else tuple(part / length for part in value)

    return normalise


def _physical_inertia(rows: tuple[Vec, Vec, Vec]) -> tuple[Vec, Vec, Vec]:
    matrix = np.array(rows)
    if np.abs(matrix - matrix.T).max() > 1e-9 * np.abs(matrix).max():
        raise ValueError("an inertia tensor must be symmetric")
    small, middle, large = np.linalg.eigvalsh(matrix)
    moments = f"principal moments {small:.6g}, {middle:.6g} and {large:.6g}"
    if small < 1e-9:
        raise ValueError(f"impossible inertia: its {moments} must all be positive")
    if large > (small + middle) * (1 + 1e-9):
        raise ValueError(f"impossible inertia: of its {moments}, one exceeds the other two's sum")
    return rows


Number = Annotated[float, Field(ge=-MAX_NUMBER, le=MAX_NUMBER)]
Positive = Annotated[float, Field(gt=0, le=MAX_NUMBER)]
NonNegative = Annotated[float, Field(ge=0, le=MAX_NUMBER)]
Pair = Annotated[tuple[Number, Number], as_tuple(2)]
Vector = Annotated[tuple[Number, Number, Number], as_tuple(3)]
Direction = Annotated[Vector, AfterValidator(_normalised("direction"))]
Matrix = Annotated[tuple[Vector, Vector, Vector], as_tuple(3, "rows")]
Inertia = Annotated[Matrix, AfterValidator(_physical_inertia)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]


def euler_name(name: Any) -> str:
    """Checks an Euler sequence's name. A number will do, since `--set KEY=321` gives one."""
    if str(name) not in euler.SEQUENCES:
        raise ValueError(
            f"{name!r:.60} is no Euler sequence; with 1 for x, 2 for y and 3 for z, "
            f"choose from {', '.join(euler.SEQUENCES)}"
        )
    return str(name)


EulerAxes = Annotated[
    tuple[Direction, Direction, Direction], as_tuple(3, "axes"), AfterValidator(euler.squared)
]
EulerSequence = Annotated[
    EulerAxes,
    BeforeValidator(lambda v: v if isinstance(v, list | tuple) else euler.SEQUENCES[euler_name(v)]),
]
"""An Euler sequence's three axes, given as vectors or by a name such as "321"."""


class _EulerAngles(Settings):
    """An attitude given as three angles, about a named sequence or about explicit axes."""

    euler: Annotated[str, BeforeValidator(euler_name)] | None = None
    axes: EulerAxes | None = None
    angles_deg: Vector

    @model_validator(mode="after")
    def _has_one_sequence(self) -> Self:
        if (self.euler is None) == (self.axes is None):
            raise KeyedError("euler", 'give exactly one of euler, such as "321", and axes')
        return self


def _from_euler(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    try:
        given = _EulerAngles.model_validate(value)
    except ValidationError as error:
        raise KeyedError(*_located(error.errors()[0])) from None
    axes = given.axes or euler.SEQUENCES[str(given.euler)]
    return euler.attitude_wxyz(axes, [math.radians(angle) for angle in given.angles_deg])


Quaternion = Annotated[
    Quat,
    as_tuple(4, "numbers, or a table of Euler angles"),
    BeforeValidator(_from_euler),
    AfterValidator(_normalised("attitude quaternion")),
]


def one_of(choices: Iterable[str], besides: Container[str] = ()) -> AfterValidator:
    def check(word: str) -> str:
        if word not in besides and word not in choices:
            raise ValueError(f"'{word:.60}' is not known; {suggest(word, choices)}")
        return word

    return AfterValidator(check)


def by_protocol(models: Mapping[str, Any], attribute: str) -> BeforeValidator:
    """A validator that checks a device's table with the model `models[protocol].<attribute>`."""

    def choose(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        protocol = table.get("protocol")
        if not isinstance(protocol, str) or protocol not in models:
            problem = "missing" if protocol is None else f"unknown protocol {protocol!r:.60}"
            raise KeyedError("protocol", f"{problem}; {suggest(str(protocol), models)}")
        return getattr(models[protocol], attribute).model_validate(table)

    return BeforeValidator(choose)


def _located(problem: Mapping[str, Any], *above: str) -> tuple[str, str]:
    cause = problem.get("ctx", {}).get("error")
    path = [*above, *problem["loc"], *([cause.key] if isinstance(cause, KeyedError) else [])]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part:.60}" for part in path)[1:]
    if cause is not None:
        message = str(cause)
    elif problem["type"] == "missing":
        message = "missing"
    elif problem["type"] in ("model_type", "dict_type"):
        message = f"expected a table, not {problem['input']!r:.60}"
    else:
        message = (
            f"{problem['msg'].replace('Input should', 'should')}, not {problem['input']!r:.60}"
        )
    return key, message


Model = TypeVar("Model", bound=Settings)


def validate(model: type[Model], table: Mapping[str, Any], source: str) -> Model:
    try:
        return model.model_validate(table)
    except ValidationError as error:
        problems = [
            ": ".join(filter(None, (source, *_located(problem)))) for problem in error.errors()
        ]
        raise InputError("\n".join(problems[:10])) from None


def validate_below(key: str, model: type[Model], table: Any) -> Model:
    """Validates the table under `key` from within a validator. Raises KeyedError."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise KeyedError(*_located(error.errors()[0], key)) from None
