"""What is wrong with a simulated device just now. The bench sets it from the scenario's faults."""

import random
from dataclasses import dataclass, field
from typing import NamedTuple

from fsw.maths.rotation import ZERO, Vec, add

SENSOR_FAULTS = frozenset({"dropout", "reset", "stuck", "bias_step", "noise", "spikes"})


class FaultSize(NamedTuple):
    """How a fault's size is given for one kind of device."""

    key: str
    to_si: float
    default: float


@dataclass
class Symptoms:
    """The combined effect of all the faults that are now injected into one device."""

    chance: random.Random
    mute: bool = False
    stuck: bool = False
    blind: bool = False
    false_stars: int = 0
    clock_offset_ns: int = 0
    bias: Vec = ZERO
    sigmas: list[Vec] = field(default_factory=list)
    spikes: list[tuple[float, Vec]] = field(default_factory=list)
    """The probability for each sample, and the size, of each kind of spike."""
    strengths: dict[int, float] = field(default_factory=dict)
    """The factor on the thrust of each faulty thruster, by its number."""
    stuck_open: set[int] = field(default_factory=set)
    dead_wheels: set[int] = field(default_factory=set)
    seized_wheels: set[int] = field(default_factory=set)
    wheel_friction: list[tuple[int, float | None]] = field(default_factory=list)
    """The number of each wheel with added friction, and its torque. None means the default."""
    held: Vec | None = None
    """The last distorted reading, which a stuck sensor repeats."""
    spiked: bool = False
    """Whether any reading has had a spike."""
    in_view: bool | None = None
    """Whether a sensor that can be blind has had anything to see. None if it has not looked."""
    commanded: set[int] = field(default_factory=set)
    """The thrusters that have been told to fire."""

    def error(self) -> Vec:
        """Draws one sample's error from the bias, noise and spikes, in SI units."""
        chance, error = self.chance, self.bias
        for x, y, z in self.sigmas:
            error = add(error, (chance.gauss(0, x), chance.gauss(0, y), chance.gauss(0, z)))
        for probability, size in self.spikes:
            if chance.random() < probability:
                x, y, z = (part * chance.choice((-1, 1)) for part in size)
                error, self.spiked = add(error, (x, y, z)), True
        return error

    def distort(self, reading: Vec, limit: float) -> Vec:
        if not (self.stuck and self.held):
            x, y, z = (max(-limit, min(limit, part)) for part in add(reading, self.error()))
            self.held = (x, y, z)
        return self.held
