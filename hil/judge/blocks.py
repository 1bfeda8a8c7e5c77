"""Joins a log's rows to what their channels need of the scenario and the events."""

import math

from fsw.base.units import SECOND_NS, period_ns
from fsw.maths.rotation import scale
from fsw.packets.vocabulary import EVENTS
from hil.channels.momentum import Momentum
from hil.channels.quantities import Block
from hil.judge.heartbeat import Telemetry
from hil.judge.timetag import true_timetag_s
from hil.log.format import BENCH_EVENTS
from hil.log.reader import Event, Rows
from hil.scenario.model import Scenario


class Blocks:
    """Makes a Block of each batch of a log's rows, and carries the events from one to the next."""

    def __init__(self, scenario: Scenario) -> None:
        craft, initial, true_s = scenario.spacecraft, scenario.initial, true_timetag_s(scenario)
        wheels = [scale(one.axis, one.momentum_n_m_s) for one in craft.wheels]
        self._momentum = Momentum(
            craft.inertia_kg_m2, initial.attitude_wxyz, initial.rate_deg_s, wheels
        )
        self._scenario, self._timetag_s = scenario, math.nan if true_s is None else true_s
        self._events: list[Event] = []
        self.mission = scenario.mission()
        self.telemetry = Telemetry(period_ns(scenario.rate_hz))

    def feed_event(self, event: Event) -> None:
        self.mission.feed_event(event)
        if event.name in BENCH_EVENTS or event.name in EVENTS:
            self._events.append(event)

    def _forget_before(self, t_s: float) -> None:
        """Drops the events before `t_s`, except the last of each name, for `Block.between`."""
        events = sorted(self._events, key=lambda event: event.t_s)
        last = {event.name: place for place, event in enumerate(events) if event.t_s < t_s}
        self._events = [
            event for place, event in enumerate(events) if place >= last.get(event.name, 0)
        ]

    def of(self, rows: Rows) -> Block:
        self._forget_before(rows["t_ns"][0] / SECOND_NS)
        overdue, unreported = self.telemetry.feed(rows)
        return Block(
            rows,
            self.mission,
            self._timetag_s,
            self._momentum,
            events=self._events,
            devices=self._scenario.fitted,
            names=self._scenario.event_names,
            overdue=overdue,
            unreported=unreported,
        )
