"""A turn of a spinner's axis: a star search, an open-loop train of pulses, and a second search."""

import math
from collections.abc import Generator, Sequence
from typing import Any, TypeAlias

from fsw.base.units import SECOND_NS, period_ns, to_ns
from fsw.config.spin_turn import Spinning
from fsw.config.table import FlightConfig
from fsw.devices.drivers.base import Driver
from fsw.devices.drivers.spinner import PicketDriver, SlitDriver
from fsw.devices.drivers.valves import ValveDriver
from fsw.extras.spinner.clock import SunClock
from fsw.extras.spinner.plan import along_rhumb, inertia_ratio, plan_train
from fsw.extras.spinner.stars import StarCheck
from fsw.extras.spinner.train import Train
from fsw.inputs.settings import validate
from fsw.maths.rotation import vec_of
from fsw.packets.telemetry import Downlink
from fsw.tasks.actuation.propellant import Tally
from fsw.tasks.navigation.ephemeris import Ephemeris

_Script: TypeAlias = Generator[None, int, None]
"""A generator that is sent the time at each tick."""

_LOCK_TURNS = 10


class _AbortError(Exception):
    """Ends the turn in progress. Its message is the reason."""


class SpinTurn:
    """The task that plans, fires and checks each turn of the spin axis."""

    def __init__(
        self,
        config: FlightConfig,
        table: Spinning,
        drivers: Sequence[Driver[Any]],
        ephemeris: Ephemeris,
        downlink: Downlink,
    ) -> None:
        self._table, self._ephemeris, self._downlink = table, ephemeris.state, downlink
        self._inertia_kg_m2, self._tick_ns = config.inertia_kg_m2, period_ns(config.rate_hz)
        self._ratio = inertia_ratio(config.inertia_kg_m2)
        self._valves = next(one for one in drivers if isinstance(one, ValveDriver))
        self.tally = Tally(self._valves.sheet.flow_kg_s, config.control.thrust_factor)
        sun = next(one for one in drivers if isinstance(one, SlitDriver))
        tracker = next((one for one in drivers if isinstance(one, PicketDriver)), None)
        self._clock = SunClock(table, sun, self._ratio)
        self._stars = tracker and StarCheck(table, tracker, sun, self._clock, ephemeris, downlink)
        self._now_ns = 0
        self._script: _Script | None = None
        self._stop: str | None = None
        Spinning.model_rebuild()  # build the validator now, and not inside a tick
        if table.turn_deg:
            self._begin(table)

    def start(self, now_ns: int) -> None:
        """Drops the table's turn after a reset, since it may have been flown in part or in full."""
        table = self._table
        if table.turn_deg and now_ns > max(SECOND_NS, to_ns(table.start_s)):
            self._script = None
            self._downlink.event(now_ns, "spin_refused", "it was due before the computer started")

    def step(self, now_ns: int) -> None:
        self._now_ns = now_ns
        self._clock.step(now_ns)
        if self._script:
            try:
                self._script.send(now_ns)
            except StopIteration:
                self._script = None

    def command(self, turn_deg: float, heading_deg: float) -> None:
        """Starts a turn for the ground, or stops one if `turn_deg` is 0. ValueError refuses it."""
        if turn_deg == 0:
            self.abort("by command")
        elif self._script:
            raise ValueError("a turn is in hand; `precess 0,0` stops it")
        else:
            asked = {"turn_deg": turn_deg, "heading_deg": heading_deg, "start_s": 0.0}
            self._begin(validate(Spinning, self._table.model_dump() | asked, "precess"))

    def abort(self, why: str) -> None:
        """Sends no more pulses. One that is already sent runs its length."""
        self._stop = why

    def _begin(self, table: Spinning) -> None:
        self._stop, self._script = None, self._turn(table)
        next(self._script)

    def _event(self, name: str, detail: str) -> None:
        self._downlink.event(self._now_ns, name, detail)

    def _tick(self) -> _Script:
        yield
        if self._stop:
            raise _AbortError(self._stop)

    def _trouble(self) -> str | None:
        return self._clock.trouble or (None if self._valves.ready else "the valves do not answer")

    def _wait(self, patience_s: float) -> _Script:
        deadline_ns = self._now_ns + to_ns(patience_s)
        while trouble := self._trouble():
            if self._now_ns >= deadline_ns:
                raise _AbortError(trouble)
            yield from self._tick()

    def _turn(self, table: Spinning) -> _Script:
        stars, clock, first = self._stars, self._clock, None
        try:
            yield from self._tick()
            while self._now_ns < to_ns(table.start_s):
                yield from self._tick()
            yield from self._wait(table.max_pause_s + _LOCK_TURNS * table.period_s)
            if stars and (first := (yield from stars.search(self._now_ns))):
                stars.report(self._now_ns, first)
            yield from self._tick()
            yield from self._wait(table.max_pause_s)
            seen = clock.period_ns / SECOND_NS, clock.sun_angle_rad
            plan = plan_train(table, self._valves.sheet, self._inertia_kg_m2, *seen)
        except _AbortError as error:
            self._event("spin_aborted", f"before any pulse: {error}")
            return
        except ValueError as error:
            self._event("spin_refused", str(error))
            return
        self._event("spin_planned", plan.describe())
        sun = vec_of(self._ephemeris.sun_inertial)
        train = Train(table, plan, clock, self._valves, self._ratio, self._tick_ns, self.tally)
        try:
            yield from self._fire(table, train)
        except _AbortError as error:
            self._event("spin_aborted", f"after {train.fired} of {plan.pulses} pulses: {error}")
        else:
            self._event("spin_done", f"{train.fired} pulses")
        while self._now_ns < train.end_ns:
            yield
        if stars and (last := (yield from stars.search(self._now_ns))):
            way = math.radians(table.heading_deg), math.radians(plan.turn_deg)
            before = (first, along_rhumb(first.axis_inertial, sun, *way)) if first else None
            stars.report(self._now_ns, last, before)

    def _fire(self, table: Spinning, train: Train) -> _Script:
        while train.fired < train.plan.pulses:
            if trouble := self._trouble():
                self._event("spin_paused", f"after {train.fired} pulses: {trouble}")
                yield from self._wait(table.max_pause_s)
                self._event("spin_resumed", "")
                train.resume(self._now_ns)
            train.step(self._now_ns)
            sent_ns, count = self._now_ns, train.fired
            # A pulse that is not acknowledged may have fired, or not, or at the wrong phase.
            while self._valves.unanswered_ns == sent_ns:
                if self._now_ns - sent_ns >= train.answer_ns:
                    raise _AbortError(f"the valves did not acknowledge pulse {count} in time")
                yield
            if self._now_ns == sent_ns:
                yield from self._tick()
            elif self._stop:
                raise _AbortError(self._stop)
