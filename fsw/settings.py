"""Validated settings: the base model, its value types, and errors that name the key."""

import codecs
import difflib
import math
import tomllib
from collections.abc import Callable, Container, Iterable, Mapping
from pathlib import Path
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

from fsw import plugins
from fsw.errors import InputError
from fsw.maths import euler
from fsw.maths.rotation import Quat, Vec

MAX_FILE_BYTES = 1_000_000


def suggest(word: str, choices: Iterable[str]) -> str:
    """The nearest choice as a question, or else all of them."""
    known = sorted(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    hint = f"did you mean '{close[0]}'?" if close else f"choose from {', '.join(known) or 'none'}"
    if isinstance(choices, plugins.Registry):
        hint += plugins.failures() or ("" if close else "; or load its plug-in with --plugin")
    return hint


class KeyedError(ValueError):
    """Raised in a validator, to name a key below the table being checked."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Settings(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise KeyedError(key, f"unknown key; {suggest(key, cls.model_fields)}")
        return table


def as_tuple(length: int, what: str = "numbers") -> BeforeValidator:
    def convert(value: Any) -> tuple[Any, ...]:
        if not isinstance(value, list | tuple) or len(value) != length:
            raise ValueError(f"expected a list of {length} {what}, not {value!r}")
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


# The bound is far above any real value, and keeps products of a few settings finite.
Number = Annotated[float, Field(ge=-1e12, le=1e12)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Pair = Annotated[tuple[Number, Number], as_tuple(2)]
Vector = Annotated[tuple[Number, Number, Number], as_tuple(3)]
Direction = Annotated[Vector, AfterValidator(_normalised("direction"))]
Matrix = Annotated[tuple[Vector, Vector, Vector], as_tuple(3, "rows")]
Inertia = Annotated[Matrix, AfterValidator(_physical_inertia)]
Name = Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_-]{0,39}$")]


def euler_name(name: Any) -> str:
    """A number will do, since that is what `--set KEY=321` gives."""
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
"""The axes, given as they are or by name."""


class _EulerAngles(Settings):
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
            raise ValueError(f"'{word}' is not known; {suggest(word, choices)}")
        return word

    return AfterValidator(check)


def known_version(newest: int) -> AfterValidator:
    def check(version: int) -> int:
        if not 1 <= version <= newest:
            raise ValueError(f"version {version} is not known; this release reads up to {newest}")
        return version

    return AfterValidator(check)


def by_protocol(models: Mapping[str, Any], attribute: str) -> BeforeValidator:
    """Validates a device's table with the model in that attribute of what its protocol names."""

    def choose(table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        protocol = table.get("protocol")
        if not isinstance(protocol, str) or protocol not in models:
            problem = "missing" if protocol is None else f"unknown protocol {protocol!r}"
            raise KeyedError("protocol", f"{problem}; {suggest(str(protocol), models)}")
        return getattr(models[protocol], attribute).model_validate(table)

    return BeforeValidator(choose)


def _located(problem: Mapping[str, Any], *above: str) -> tuple[str, str]:
    cause = problem.get("ctx", {}).get("error")
    path = [*above, *problem["loc"], *([cause.key] if isinstance(cause, KeyedError) else [])]
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in path)[1:]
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
    """Within a validator, for a table under that key."""
    try:
        return model.model_validate(table)
    except ValidationError as error:
        raise KeyedError(*_located(error.errors()[0], key)) from None


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """A text file in UTF-8, or in the encoding that its byte-order mark declares."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes} bytes")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not UTF-8; save the file as UTF-8") from None
    if "\0" in text:
        raise InputError(f"{path}: not text, or UTF-16 with no byte-order mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"{source}: not valid TOML: {error}") from None
    except RecursionError:
        raise InputError(f"{source}: nested too deeply") from None
