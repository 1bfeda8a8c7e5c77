"""Holds the reference attitude. Other tasks read it, or ask this one to change the target."""

import math
from collections.abc import Callable

from fsw.base.units import NEVER_NS, SECOND_NS
from fsw.config.table import FlightConfig
from fsw.maths.rotation import Quat, conjugate, multiply, quat_of, rotation_vector
from fsw.packets.targets import Entry, Target
from fsw.packets.telemetry import Downlink
from fsw.tasks.guidance import keep_out
from fsw.tasks.guidance.axes import AxesLaw
from fsw.tasks.guidance.inertial import inertial_reference
from fsw.tasks.guidance.orbit_frame import orbit_reference
from fsw.tasks.guidance.reference import Law, Reference
from fsw.tasks.guidance.sky import Cone, Sky, cones_of
from fsw.tasks.guidance.timeline import Timeline
from fsw.tasks.navigation.ephemeris import Ephemeris
from fsw.tasks.navigation.navigation import Navigation

LAWS = {
    "inertial": Law(inertial_reference, moves=False),
    "orbit": Law(orbit_reference),
}
"""The laws for a whole attitude, by the value of `frame`. `AxesLaw` is for a `point`."""
_RESUME_RAD = math.radians(1)  # of spare margin, so that a refusal does not come and go
_DRIFT_RAD = math.radians(0.5)  # the most that a held attitude moves in a step, short of a slew


class Guidance:
    """Applies the law of the target in force, and refuses one that breaks a keep-out."""

    def __init__(
        self, config: FlightConfig, ephemeris: Ephemeris, navigation: Navigation, downlink: Downlink
    ) -> None:
        self._sky, self._keep_outs = Sky(config.orbit, ephemeris), config.keep_out
        self._navigation, self._downlink = navigation, downlink
        self.timeline = Timeline(config.timeline)
        self.is_planned = bool(config.timeline or config.keep_out or config.target.point)
        """Whether the reference is planned once a second, and turns to it are routed."""
        self.moves = self.is_planned or LAWS[config.target.frame].moves
        """Whether the reference changes by itself, so that `step` must run each control period."""
        self.on_retarget: Callable[[int], None] = lambda _now_ns: None
        """Called with the time, after each jump of the reference."""
        self.is_followed = False
        """Whether control is turning to the reference, or holding it. If not, it may jump."""
        control = config.control
        self.limits = math.radians(control.slew_rate_deg_s), math.radians(control.max_accel_deg_s2)
        """The most rate and acceleration that control can give."""
        self.cones: list[Cone] = []
        """The keep-outs, as of the last plan."""
        self._planned_ns, self._refused = -NEVER_NS, False
        self._choose(config.target)
        self._planned = self.reference = LAWS[config.target.frame].reference(
            config.target, self._sky.at(0)
        )
        """Where the body should point, as of the last step."""

    def _choose(self, target: Target) -> None:
        self._target, self._is_new = target, True
        self._axes = target.point and AxesLaw(target.point, target.align, self._keep_outs)

    def step(self, now_ns: int) -> None:
        """Brings the reference up to this time."""
        if self.is_planned:
            self.reference = self._planned.after((now_ns - self._planned_ns) / SECOND_NS)
        elif self.moves:
            self.reference = LAWS[self._target.frame].reference(self._target, self._sky.at(now_ns))

    def retarget(self, now_ns: int, attitude_wxyz: Quat) -> None:
        """Takes a new attitude, in the frame of the present target, until the next entry."""
        self._choose(self._target.commanded(attitude_wxyz))
        if self.is_planned:
            self.plan(now_ns)
        else:
            self.reference = LAWS[self._target.frame].reference(self._target, self._sky.at(now_ns))
            self.on_retarget(now_ns)

    def add_entry(self, now_ns: int, entry: Entry) -> None:
        """One whose time has passed starts at once. Raises ValueError to refuse."""
        self.timeline.add(entry)
        if not self.is_planned:
            self._planned, self._planned_ns = self.reference, now_ns
            self.is_planned = self.moves = True
            self._is_new = False
        self.start_due(now_ns)

    def start_due(self, now_ns: int) -> None:
        """Each tick: starts an entry on time, as the bench's checks expect."""
        if self.is_planned and self.timeline.is_due(now_ns):
            self.plan(now_ns)

    def plan(self, now_ns: int) -> None:
        """Once a second: starts any entry that is due, and works out the reference afresh."""
        if not self.is_planned:
            return
        if entry := self.timeline.take_due(now_ns):
            self._choose(entry)
            self._downlink.event(now_ns, "entry_started", entry.name or "")
        is_new, self._is_new = self._is_new, False
        afresh = is_new or not self.is_followed
        span_s = (now_ns - self._planned_ns) / SECOND_NS
        near = self._planned.attitude_wxyz if afresh else self._planned.after(span_s).attitude_wxyz
        if afresh and self._navigation.attitude_valid:
            near = quat_of(self._navigation.estimate.attitude)
        was_refused, now = self._refused and not is_new, self._sky.at(now_ns)
        self.cones = cones_of(self._keep_outs, now)

        wanted: Reference | None
        if self._axes:
            kept_s = None if afresh or was_refused else span_s
            wanted = self._axes.reference(self._sky.at, now_ns, near, kept_s, self.limits)
        else:
            wanted = LAWS[self._target.frame].reference(self._target, now)
        why = self._why_refused(wanted, near, now_ns, _RESUME_RAD if was_refused else 0)
        self._refused, jumped = bool(why), is_new or bool(self._axes and self._axes.jumped)
        if self._refused != was_refused:
            name = "target_refused" if why else "target_resumed"
            self._downlink.event(now_ns, name, why or self._name)
            jumped = True
        if why or wanted is None:
            wanted, drifted = self._held(near if jumped or afresh else self._planned.attitude_wxyz)
            jumped |= not drifted
        self._planned = self.reference = wanted
        self._planned_ns = now_ns
        if jumped:
            self.on_retarget(now_ns)

    @property
    def _name(self) -> str:
        return str(getattr(self._target, "name", None) or "the target")

    def _why_refused(
        self, wanted: Reference | None, near: Quat, t_ns: int, least_rad: float
    ) -> str:
        """Names the keep-out that the reference breaks, or is about to. Empty if there is none."""
        if not self.cones:
            return ""
        if wanted is None and self._axes:
            number = self._axes.worst_cone(near, self._sky.at(t_ns), self.cones)
            how = "at every roll"
        else:
            assert wanted
            spares_rad = [keep_out.spare_rad(one, wanted, self.limits[1]) for one in self.cones]
            if min(spares_rad) >= least_rad:
                return ""
            number = spares_rad.index(min(spares_rad))
            margin_deg = math.degrees(self.cones[number].margin_rad(wanted.attitude_wxyz))
            how = f"by {-margin_deg:.3g} deg" if margin_deg < 0 else "in a moment"
        return f"keep_out[{number}] ({self._keep_outs[number].body}): {self._name} breaks it {how}"

    def _held(self, attitude: Quat) -> tuple[Reference, bool]:
        """A permitted attitude near this one, and whether it is near enough to drift to."""
        held = keep_out.pushed_clear(attitude, self.cones)
        moved_rad = rotation_vector(multiply(held, conjugate(attitude)))
        if math.hypot(*moved_rad) > _DRIFT_RAD:
            return Reference(held), False
        return Reference(held, moved_rad), True  # it will move as far in the next second
