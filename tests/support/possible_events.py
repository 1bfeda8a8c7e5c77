"""Holds the bench's table of possible events to what a flight really raised."""

from hil.judge.possible_events import can_start, sources_of
from hil.scenario.equipment import Equipment


def assert_events_were_possible(scenario, summary):
    sources = sources_of(Equipment(scenario))
    for event in summary.events:
        if source := sources.get(event.name):
            assert not (source.lacks_hardware or source.lacks_setting), event
            assert any(can_start(form, event.detail) for form in source.details), event
