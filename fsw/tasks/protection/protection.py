"""Isolates failed thrusters, and decides when the safe mode begins and ends."""

from collections.abc import Generator, Iterator
from typing import TypeAlias

from fsw.base.units import SECOND_NS, to_ns
from fsw.config.table import FlightConfig
from fsw.packets.telemetry import Downlink
from fsw.packets.vocabulary import Mode
from fsw.tasks.actuation.actuators import Actuators
from fsw.tasks.control.modes import Modes
from fsw.tasks.protection.thruster_watch import ThrusterWatch

_OPEN_WINDOWS, _TRIAL_WINDOWS = 3, 4
_PATIENCE_NS = 10 * SECOND_NS

_Steps: TypeAlias = Generator[None, None, bool | None]
"""A procedure that spans several ticks: it yields once a tick, and returns its finding."""


def _listed(thrusters: set[int]) -> str:
    return ", ".join(map(str, sorted(thrusters)))


class Protection:
    """Acts on the thruster watch's findings, by the latch valves and the safe mode."""

    def __init__(
        self,
        config: FlightConfig,
        actuators: Actuators,
        watch: ThrusterWatch | None,
        modes: Modes,
        downlink: Downlink,
    ) -> None:
        self._settings, self._modes, self._downlink = config.protection, modes, downlink
        self._thrusters, self._watch = actuators.thrusters, watch
        self._wheels = actuators.wheels
        self._needs_thrusters = "thrusters" in actuators.roles[:2]
        self._points_by_thrusters = actuators.roles.pointing == "thrusters"
        self._all = set(range(len(self._thrusters.valves.sheet.layout) if self._thrusters else 0))
        self._isolated: set[int] = set()
        self._lost_axes: list[str] = []
        self._search: Iterator[None] | None = None
        self._now_ns = self._restless_ns = self._recoveries = 0
        self._recovers = self._outside_push = False
        self._starting = self._thrusters is not None

    def why_no_turn(self) -> str:
        """What about the thrusters keeps the safe mode from turning the body. Empty if nothing."""
        if self._search:
            return "the latch valves are being tried"
        return "an axis is lost" if self._lost_axes and self._points_by_thrusters else ""

    def look(self, now_ns: int) -> None:
        """Checks for a failed thruster. It runs each tick, after the gyro has been judged."""
        assert self._watch
        amiss, state, self._now_ns = self._watch.look(now_ns), self._watch.state, now_ns
        if self._search:
            if next(self._search, True):
                self._search, self._modes.safe_locked = None, False
        elif self._outside_push:
            if state.quiet >= _TRIAL_WINDOWS:
                self._outside_push = False
                self._watch.forget()  # the thrusters that fought it may have seemed to be missing
        elif not amiss:
            return
        elif state.pushed >= _OPEN_WINDOWS and not self._watch.push_is_a_lack():
            self._downlink.event(now_ns, "unexplained_torque", "shutting every latch valve")
            self._make_safe(now_ns, "a thruster may be stuck open")
            self._search, self._modes.safe_locked = self._find_open(self._watch), True
            next(self._search)
        elif state.shut >= 0:
            self.isolate(now_ns, state.shut, "stuck shut")

    def isolate(self, now_ns: int, thruster: int, why: str) -> None:
        """Shuts a thruster's latch valve, and stops using it. Raises ValueError to refuse."""
        if thruster not in self._all or self._search:
            raise ValueError("there is no such thruster, or the latch valves are being tried")
        self._isolated.add(thruster)
        self._downlink.event(now_ns, "thruster_isolated", f"{thruster}: {why}")
        self._use_the_rest(now_ns)
        if self._modes.mode == Mode.BURN or (self._lost_axes and self._needs_thrusters):
            self._make_safe(now_ns, f"thruster {thruster} is isolated")

    def restore(self, now_ns: int) -> None:
        """Trusts every thruster and wheel again, on command. Raises ValueError to refuse."""
        if self._search:
            raise ValueError("the latch valves are being tried")
        self._isolated, self._recoveries, self._outside_push = set(), 0, False
        if self._wheels:
            self._wheels.driver.restore()
        self._use_the_rest(now_ns)

    def _use_the_rest(self, now_ns: int) -> None:
        if self._thrusters:
            self._latch(self._isolated)
            self._lost_axes = self._thrusters.exclude(self._isolated)
        if self._lost_axes:
            self._downlink.event(now_ns, "control_lost", f"about {', '.join(self._lost_axes)}")

    def _latch(self, shut: set[int]) -> None:
        assert self._thrusters
        self._thrusters.valves.isolate(sum(1 << thruster for thruster in shut))
        if self._watch:
            self._watch.forget()

    def _make_safe(self, now_ns: int, why: str) -> None:
        # A safe mode that the ground asked for is the ground's to end.
        if self._modes.mode != Mode.SAFE:
            self._recovers = self._settings.recovery == "automatic"
        self._restless_ns = now_ns
        self._modes.make_safe(now_ns, why)

    def _pushes(self, watch: ThrusterWatch, shut: set[int], windows: int) -> _Steps:
        """Sets the latches. Says whether a push of so many windows follows; None if unknown."""
        assert self._thrusters
        self._latch(shut)
        until_ns = self._now_ns + _PATIENCE_NS + 2 * _TRIAL_WINDOWS * watch.window_ns
        while self._now_ns < until_ns:
            yield
            if not self._thrusters.valves.latches_set:
                watch.forget()
            elif watch.state.pushed >= windows or watch.state.quiet >= _TRIAL_WINDOWS:
                return bool(watch.state.pushed)
        return None

    def _find_open(self, watch: ThrusterWatch) -> Iterator[None]:
        """Finds and isolates the thrusters that are stuck open.

        Two thrusters may give the same torque, so only opening each latch in turn tells them apart.
        """
        assert self._thrusters
        suspects, found = watch.suspects() - self._isolated, set()
        self._thrusters.exclude(self._all)
        if (yield from self._pushes(watch, self._all, 2 * _TRIAL_WINDOWS)):
            self._outside_push = True
            self._downlink.event(
                self._now_ns, "thrusters_cleared", "the torque goes on with every latch shut"
            )
        else:
            trials = [*({one} for one in sorted(suspects)), self._all - self._isolated - suspects]
            while trials:
                trial = trials.pop()
                pushed = yield from self._pushes(watch, self._all - trial, 2)
                if pushed is False:
                    continue
                yield from self._pushes(watch, self._all, 2 * _TRIAL_WINDOWS)
                if pushed and len(trial) > 1:
                    trials += ({one} for one in sorted(trial))
                elif pushed or trial <= suspects:
                    found |= trial
                    why = "stuck open" if pushed else "suspected, and it could not be tried"
                    self._downlink.event(
                        self._now_ns, "thruster_isolated", f"{_listed(trial)}: {why}"
                    )
            if not found:
                self._downlink.event(
                    self._now_ns, "thrusters_cleared", "the torque did not come back"
                )
        self._isolated |= found
        self._use_the_rest(self._now_ns)

    def _adopt_latches(self, now_ns: int) -> None:
        """Isolates the thrusters whose latches were shut before the flight software restarted."""
        assert self._thrusters
        if self._thrusters.ready:
            self._starting, mask = False, self._thrusters.valves.latched_mask
            for thruster in sorted(self._all - self._isolated):
                if mask >> thruster & 1 and not self._search:
                    self.isolate(now_ns, thruster, "its latch valve was found shut")

    def step(self, now_ns: int) -> None:
        """Once a second: leaves the safe mode, if that is allowed and the body has been still."""
        modes, settings = self._modes, self._settings
        if self._starting:
            self._adopt_latches(now_ns)
        calm = modes.still or modes.sun_turns
        if modes.mode != Mode.SAFE:
            self._recovers = False
        elif self._search or not calm or (self._lost_axes and self._needs_thrusters):
            self._restless_ns = now_ns
        elif self._recovers and now_ns - self._restless_ns >= to_ns(settings.recover_after_s):
            self._recovers = False
            if self._recoveries >= settings.max_recoveries:
                self._downlink.event(now_ns, "recovery_refused", "max_recoveries is used up")
            else:
                self._recoveries += 1
                self._downlink.event(now_ns, "recovery_started")
                modes.leave_safe(now_ns)
