"""How a scenario's keys vary from run to run of a campaign.

docs/builds/campaigns.md is the reference.
"""

import math
import random
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from statistics import NormalDist
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from fsw.base.limits import MAX_DISPERSIONS, MAX_NUMBER
from fsw.inputs.settings import KeyedError, Name, Settings, one_of
from fsw.maths.tables import Floats

_PARAMETERS = {  # for each kind, its required parameters and its optional ones
    "normal": (("sigma",), ("mean",)),
    "uniform": (("min", "max"), ()),
    "scale": (("min", "max"), ()),
    "direction": ((), ("min", "max")),
    "attitude": ((), ("sigma_deg",)),
    "choice": (("values",), ()),
}
_LENGTHS = {"direction": 3, "attitude": 4}
_DIGITS = 6
"""The decimal digits that a draw keeps, counted from the leading digit of its spread.

Short numbers keep the command that repeats a run readable.
"""


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for part in value:
            yield from _leaves(part)
    else:
        yield value


def _is_numeric(value: Any) -> bool:
    leaves = list(_leaves(value))
    return bool(leaves) and all(type(leaf) in (int, float) for leaf in leaves)


def _numbers(value: Any) -> Any:
    if not _is_numeric(value) or not all(abs(leaf) <= MAX_NUMBER for leaf in _leaves(value)):
        raise ValueError(f"expected a finite number or a list of them, not {value!r:.60}")
    try:
        np.array(value, float)
    except ValueError:
        raise ValueError("its rows differ in length") from None
    return value


_Numbers = Annotated[Any, AfterValidator(_numbers)]


class _Stream:
    """The random numbers of one dispersion in one run.

    It is built on `random()` alone, the one method whose sequence Python promises to keep.
    """

    def __init__(self, seed: int, name: str) -> None:
        self.next = random.Random(f"{seed} {name}").random

    def uniform(self, shape: tuple[int, ...]) -> Floats:
        return np.reshape([self.next() for _ in range(math.prod(shape))], shape)

    def normal(self, shape: tuple[int, ...]) -> Floats:
        shares = self.uniform(shape).flat
        return np.reshape([NormalDist().inv_cdf(max(p, 1e-17)) for p in shares], shape)

    def unit(self, length: int) -> Floats:
        vector = self.normal((length,))
        return vector / math.hypot(*vector)


def _rounded(values: Any, spread: Any) -> Floats:
    def one(value: float, size: float) -> float:
        return round(float(value), _DIGITS - math.floor(math.log10(size))) if size else value

    return np.asarray(np.vectorize(one, otypes=[float])(values, np.abs(spread)))


class Dispersion(Settings):
    """The distribution from which a campaign draws one key of the scenario."""

    key: Annotated[str, Field(min_length=1, max_length=200)]
    kind: Annotated[str, one_of(_PARAMETERS)]
    enabled: bool = True
    mean: _Numbers = None
    sigma: _Numbers = None
    min: _Numbers = None
    max: _Numbers = None
    sigma_deg: Annotated[float, Field(gt=0, le=180)] | None = None
    values: Annotated[list[Any], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        needed, optional = _PARAMETERS[self.kind]
        for name in ("mean", "sigma", "min", "max", "sigma_deg", "values"):
            given = getattr(self, name) is not None
            if given and name not in (*needed, *optional):
                takes = " and ".join((*needed, *optional))
                raise KeyedError(name, f"does not apply to '{self.kind}', which takes {takes}")
            if not given and name in needed:
                raise KeyedError(name, f"missing; '{self.kind}' needs it")
        if self.sigma is not None and np.min(self.sigma) < 0:
            raise KeyedError("sigma", "must not be negative")
        if (self.min is None) != (self.max is None):
            raise ValueError("give both min and max, or neither")
        if self.min is not None:
            shapes = {np.shape(self.min), np.shape(self.max)} - {()}
            max_shapes = 1 if self.kind == "uniform" else 0
            if len(shapes) > max_shapes:
                raise ValueError("min and max must be numbers, or for 'uniform' lists of one size")
            if np.any(np.greater(self.min, self.max)):
                raise KeyedError("min", "is greater than max")
            if self.kind == "direction" and self.min < 0:
                raise KeyedError("min", "is a length, and must not be negative")
        return self

    def check_against(self, nominal: Any) -> None:
        """Raises KeyedError unless a draw can stand in for the key's value in the scenario."""
        if self.kind == "choice":
            return
        unset = nominal is None and (self.kind == "uniform" or self.mean is not None)
        timed = isinstance(nominal, datetime | time) and self.kind in ("normal", "uniform")
        if not (unset or timed or _is_numeric(nominal)):
            holds = "is not set" if nominal is None else f"is {nominal!r:.40}"
            raise KeyedError("kind", f"'{self.kind}' needs numbers, and {self.key} {holds}")
        shape = self._shape(nominal)
        if self.kind in _LENGTHS and shape != (_LENGTHS[self.kind],):
            raise KeyedError(
                "kind", f"'{self.kind}' gives {_LENGTHS[self.kind]} numbers, unlike {self.key}"
            )
        for name in ("mean", "sigma", "min", "max"):
            if np.shape(getattr(self, name)) not in ((), shape):
                raise KeyedError(name, f"expected one number, or one for each in {self.key}")
        scaled = self.kind == "scale" or (self.kind == "direction" and self.min is None)
        if scaled and not np.any(nominal):
            raise KeyedError("kind", f"{self.key} is zero, so '{self.kind}' would not vary it")

    def _shape(self, nominal: Any) -> tuple[int, ...]:
        """The shape of the key's value, or of the parameters if the key is not set."""
        given = (self.mean, self.sigma, self.min, self.max) if nominal is None else (nominal,)
        return max(map(np.shape, given), key=len)

    def draw(self, seed: int, name: str, nominal: Any) -> Any:
        """The key's value in one run. It depends on no other dispersion."""
        stream = _Stream(seed, name)
        if self.values:
            return self.values[int(stream.next() * len(self.values))]
        if isinstance(nominal, datetime):
            offset_s = float(self._numbers(stream, np.zeros(()), whole=False))
            # No scenario spans more than 141 years, so a clipped time is as invalid as the drawn.
            return nominal + timedelta(seconds=min(max(offset_s, -1e10), 1e10))
        if isinstance(nominal, time):
            offset_s = float(self._numbers(stream, np.zeros(()), whole=False)) % 86400
            moved = datetime.combine(date.min, nominal) + timedelta(seconds=offset_s)
            return moved.time().isoformat()
        whole = all(type(leaf) is int for leaf in _leaves(nominal))
        centre = np.zeros(self._shape(None)) if nominal is None else np.array(nominal, float)
        drawn = self._numbers(stream, centre, whole)
        if self.key.endswith("inertia_kg_m2"):
            drawn = np.triu(drawn) + np.triu(drawn, 1).T
        return (np.rint(drawn).astype(int) if whole else drawn).tolist()

    def _numbers(self, stream: _Stream, nominal: Floats, whole: bool) -> Floats:
        if self.kind == "normal":
            mean = nominal if self.mean is None else np.array(self.mean)
            return _rounded(mean + stream.normal(nominal.shape) * self.sigma, self.sigma)
        if self.kind == "attitude":
            if self.sigma_deg is None:
                return _rounded(stream.unit(4), 1)
            return _rounded(_turned(nominal, stream, self.sigma_deg), self.sigma_deg / 180)
        if self.kind == "direction":
            length = math.hypot(*nominal)
            direction = stream.unit(3)
            if self.min is not None:
                length = self.min + (self.max - self.min) * stream.next()
            return _rounded(direction * length, length)
        least, most = np.array(self.min, float), np.array(self.max, float)
        if self.kind == "scale":
            factor = least + (most - least) * stream.next()
            return _rounded(nominal * factor, nominal * (most - least))
        shares = stream.uniform(nominal.shape)
        if whole:  # both ends are as likely as the rest
            least, most = np.ceil(least), np.floor(most)
            return np.asarray(least + np.floor((most - least + 1) * shares))
        return np.clip(_rounded(least + (most - least) * shares, most - least), least, most)


def _turned(wxyz: Floats, stream: _Stream, sigma_deg: float) -> Floats:
    from scipy.spatial.transform import Rotation

    turn = Rotation.from_rotvec(sigma_deg * stream.normal((3,)), degrees=True)
    start = Rotation.from_quat(wxyz, scalar_first=True) if wxyz.any() else Rotation.identity()
    return np.asarray((start * turn).as_quat(scalar_first=True))


class Dispersions(Settings):
    """The part of a scenario's file that only a campaign applies."""

    dispersions: Annotated[dict[Name, Dispersion], Field(max_length=MAX_DISPERSIONS)] = {}
