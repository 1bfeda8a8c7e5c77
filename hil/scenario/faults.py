"""One entry of a scenario's `faults`."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from firmware_sims import EMULATORS
from firmware_sims.base import Simulated
from fsw.base.units import NEVER_NS, to_ns
from fsw.devices import datasheets
from fsw.devices.drivers import has_wire
from fsw.inputs.settings import KeyedError, Settings, Vector, one_of, suggest
from fsw.maths.rotation import ZERO, Vec, scale
from hil.log.resets import COMPUTER_NAMES

_SIZES = ("size", "size_nt", "size_deg", "size_deg_s", "size_rad_s")
DEVICE_KINDS = {
    "dropout": (),
    "stuck": (),
    "bias_step": _SIZES,
    "noise": _SIZES,
    "spikes": (*_SIZES, "probability"),
    "reset": (),
    "blinding": (),
    "false_stars": ("count",),
    "clock_offset": ("offset_s",),
    "stuck_open": ("thruster",),
    "stuck_shut": ("thruster",),
    "weak": ("thruster", "efficiency"),
    "dead": ("wheel",),
    "seized": ("wheel",),
    "friction": ("wheel", "friction_n_m"),
}
LINE_KINDS = {
    "flipped_bits": ("direction", "probability"),
    "lost_bytes": ("direction", "probability"),
    "junk": ("direction", "bytes_per_s"),
    "delay": ("direction", "delay_s"),
    "repeat": ("direction", "probability", "delay_s"),
    "unplug": (),
}
KINDS = DEVICE_KINDS | LINE_KINDS
"""Each kind, and the keys that it takes besides the four that all share."""
_PROBABILITIES = {"spikes": 0.02, "flipped_bits": 2e-4, "lost_bytes": 2e-3, "repeat": 0.2}


def _on_each_axis(value: Any) -> Any:
    return [value] * 3 if isinstance(value, int | float) else value


_Size = Annotated[Vector, BeforeValidator(_on_each_axis)]
_Time = Annotated[float, Field(ge=0, le=1e9)]


class Fault(Settings):
    """A fault of one device, its line or the flight computer, with its start, duration and size."""

    device: str
    kind: Annotated[str, one_of(KINDS)]
    start_s: _Time = 0.0
    duration_s: _Time | None = None
    size: _Size | None = None
    size_nt: _Size | None = None
    size_deg: _Size | None = None
    size_deg_s: _Size | None = None
    size_rad_s: _Size | None = None
    probability: Annotated[float, Field(ge=0, le=1)] | None = None
    count: Annotated[int, Field(ge=1, le=16)] | None = None
    offset_s: Annotated[float, Field(ge=-1e9, le=1e9)] | None = None
    thruster: Annotated[int, Field(ge=0)] | None = None
    efficiency: Annotated[float, Field(ge=0, le=10)] | None = None
    wheel: Annotated[int, Field(ge=0)] | None = None
    friction_n_m: Annotated[float, Field(ge=0, le=1e6)] | None = None
    bytes_per_s: Annotated[float, Field(ge=0, le=1e5)] | None = None
    delay_s: Annotated[float, Field(ge=0, le=60)] | None = None
    direction: Literal["both", "from_device", "to_device"] | None = None

    @model_validator(mode="after")
    def _keys_fit_kind(self) -> Self:
        shared = {"device", "kind", "start_s", "duration_s"}
        for key in sorted(self.model_fields_set - shared - set(KINDS[self.kind])):
            takes = ", ".join(KINDS[self.kind]) or "no more keys"
            raise KeyedError(key, f"does not apply to {self.kind}, which takes {takes}")
        if self.duration_s == 0 and self.kind != "reset":
            raise KeyedError("duration_s", "a fault of no duration does nothing")
        return self

    @property
    def span_ns(self) -> tuple[int, int]:
        """The fault's start and end. With no duration a reset is instant, and any other stays."""
        start_ns, lasting_ns = to_ns(self.start_s), 0 if self.kind == "reset" else NEVER_NS
        return start_ns, start_ns + (
            lasting_ns if self.duration_s is None else to_ns(self.duration_s)
        )

    @property
    def neutral_key(self) -> str | None:
        """The key, if there is one, whose value leaves the device as healthy as it was."""
        neutral = {"probability": 0, "offset_s": 0, "bytes_per_s": 0, "efficiency": 1}
        values = neutral | {"friction_n_m": 0} | dict.fromkeys(_SIZES, ZERO)
        return next((key for key, value in values.items() if getattr(self, key) == value), None)

    @property
    def chance(self) -> float:
        return _PROBABILITIES[self.kind] if self.probability is None else self.probability

    def size_si(self, protocol: str) -> Vec:
        size = EMULATORS[protocol].fault_size
        return scale(getattr(self, size.key) or (size.default,) * 3, size.to_si)

    def check_against(self, devices: Mapping[str, Simulated], key: str) -> None:
        """`devices` includes the disabled ones, whose names never stand for the computer."""
        if self.device in COMPUTER_NAMES and self.device not in devices:
            if self.kind != "reset":
                raise KeyedError(f"{key}.kind", "the flight computer can have only reset")
            return
        fitted = [name for name, unit in devices.items() if unit.enabled]
        if self.device not in fitted:
            computer = [name for name in COMPUTER_NAMES if name not in devices][:1]
            hint = suggest(self.device, [*fitted, *computer])
            if computer and self.kind == "reset" and computer[0] not in hint:
                hint += f" The flight computer is '{computer[0]}'"
            raise KeyedError(f"{key}.device", f"'{self.device}' is not fitted; {hint}")
        unit = devices[self.device]
        emulator = EMULATORS[unit.protocol]
        possible = LINE_KINDS.keys() | (set() if unit.port else emulator.faults)
        if not has_wire(unit.protocol):
            possible -= LINE_KINDS.keys()
        if not possible:
            raise KeyedError(f"{key}.device", f"{unit.protocol} has no wire, and can have no fault")
        if self.kind not in possible:
            what = "a real device" if unit.port else unit.protocol
            raise KeyedError(f"{key}.kind", f"{what} can have only {', '.join(sorted(possible))}")
        for size in _SIZES:
            if getattr(self, size) and size != emulator.fault_size.key:
                raise KeyedError(
                    f"{key}.{size}", f"{unit.protocol} takes {emulator.fault_size.key}"
                )
        if isinstance(unit, datasheets.Thrusters) and (self.thruster or 0) >= len(unit.layout):
            raise KeyedError(f"{key}.thruster", f"they are numbered 0 to {len(unit.layout) - 1}")
        if isinstance(unit, datasheets.Wheels) and (self.wheel or 0) >= len(unit.wheels):
            raise KeyedError(f"{key}.wheel", f"they are numbered 0 to {len(unit.wheels) - 1}")
