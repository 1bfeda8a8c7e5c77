"""Holds the reference attitude. Other tasks read it, or ask this one to change the target."""

from collections.abc import Callable

from fsw.config.table import Target
from fsw.maths.rotation import Quat, vec_of
from fsw.tasks.guidance.inertial import inertial_reference
from fsw.tasks.guidance.orbit_frame import orbit_reference
from fsw.tasks.guidance.reference import Law, Reference, Situation
from fsw.tasks.navigation.ephemeris import Ephemeris

LAWS = {
    "inertial": Law(inertial_reference, moves=False),
    "orbit": Law(orbit_reference),
}
"""The guidance laws, by the value of `target.frame`."""


class Guidance:
    """Applies the law of the target in force."""

    def __init__(self, target: Target, ephemeris: Ephemeris) -> None:
        self._target, self._law, self._ephemeris = target, LAWS[target.frame], ephemeris
        self.moves = self._law.moves
        """Whether the reference changes by itself, so that `step` must run each control period."""
        self.on_retarget: Callable[[int], None] = lambda _now_ns: None
        """Called with the time, after each change of target."""
        self.reference = self._reference_at(0)
        """Where the body should point, as of the last step."""

    def _reference_at(self, t_ns: int) -> Reference:
        ephemeris = self._ephemeris
        now = Situation(t_ns, *ephemeris.at(t_ns), vec_of(ephemeris.state.sun_inertial))
        return self._law.reference(self._target, now)

    def step(self, now_ns: int) -> None:
        """Brings the reference up to this time."""
        self.reference = self._reference_at(now_ns)

    def retarget(self, now_ns: int, attitude_wxyz: Quat) -> None:
        """Takes a new attitude, in the frame of the present target."""
        self._target = self._target.model_copy(update={"attitude_wxyz": attitude_wxyz})
        self.step(now_ns)
        self.on_retarget(now_ns)
